package chaos

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// freezeTime is longer than the daemon's timeout in the scratch farm.
const freezeTime = 1300 * time.Millisecond

type injection func(ctx context.Context, farm *scratchFarm, w *scratchWiki) error

var faults = []fault{
	{name: "daemon killed (kill -9)", inject: restartDaemon(syscall.SIGKILL)},
	{name: "daemon stopped (SIGTERM)", inject: restartDaemon(syscall.SIGTERM)},
	{name: "daemon killed, state folder lost", inject: restartDaemonWithoutState},
	{name: "graph server killed (kill -9)", inject: restartServer},
	{name: "graph server killed, restarted empty", inject: restartServerEmpty},
	{name: "graph server frozen", inject: freezeServer},
	{name: "graph dropped", inject: tamper(dropGraph)},
	{name: "graph cleared", inject: tamper(clearGraph)},
	{name: "graph changed by another client", inject: tamper(reverseAnArc)},
	{name: "graph set back to an old dump", inject: tamper(restoreDump)},
	{name: "links deleted by hand-written SQL", inject: runSQL(deleteSomeLinks)},
	{name: "recentchanges pruned past the cursor", inject: runSQL("DELETE FROM recentchanges")},
}

const deleteSomeLinks = "DELETE FROM categorylinks WHERE cl_from % 499 = (SELECT COUNT(*) % 499 FROM categorylinks)"

func restartDaemon(signal syscall.Signal) injection {
	return func(_ context.Context, farm *scratchFarm, _ *scratchWiki) error {
		farm.daemon.end(signal)
		return farm.daemon.start()
	}
}

func restartDaemonWithoutState(_ context.Context, farm *scratchFarm, _ *scratchWiki) error {
	farm.daemon.end(syscall.SIGKILL)
	if err := os.RemoveAll(filepath.Join(farm.dir, "state")); err != nil {
		return err
	}
	return farm.daemon.start()
}

func restartServer(ctx context.Context, farm *scratchFarm, _ *scratchWiki) error {
	farm.server.end(syscall.SIGKILL)
	return farm.startServer(ctx)
}

func restartServerEmpty(ctx context.Context, farm *scratchFarm, _ *scratchWiki) error {
	farm.server.end(syscall.SIGKILL)
	if err := os.RemoveAll(filepath.Join(farm.dir, "graphs")); err != nil {
		return err
	}
	return farm.startServer(ctx)
}

func freezeServer(ctx context.Context, farm *scratchFarm, _ *scratchWiki) error {
	if err := farm.server.running.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	interrupted := parallel.Sleep(ctx, freezeTime)
	resumeErr := farm.server.running.Signal(syscall.SIGCONT)
	return cmp.Or(interrupted, resumeErr)
}

func runSQL(statement string) injection {
	return func(ctx context.Context, _ *scratchFarm, w *scratchWiki) error {
		_, err := w.db.ExecContext(ctx, statement)
		return err
	}
}

// tamper changes a wiki's graph behind the daemon's back, waiting for it to have arcs if need be.
func tamper(change func(context.Context, *client.Graph, *scratchWiki, []arc.Arc) error) injection {
	return func(ctx context.Context, farm *scratchFarm, w *scratchWiki) error {
		graph := farm.graphs.Graph(w.name)
		deadline := time.Now().Add(healingTime)
		for time.Now().Before(deadline) {
			arcs, err := graph.Arcs(ctx, allPages)
			if len(arcs) > 0 {
				return change(ctx, graph, w, arcs)
			}
			if err != nil && !errors.Is(err, client.ErrNoGraph) {
				return err
			}
			if err := farm.checkAlive(); err != nil {
				return err
			}
			if err := parallel.Sleep(ctx, 20*time.Millisecond); err != nil {
				return err
			}
		}
		return errors.New("the daemon has left the graph " + w.name + " empty")
	}
}

// reverseAnArc keeps the number of arcs, so that only the audit can tell.
func reverseAnArc(ctx context.Context, g *client.Graph, _ *scratchWiki, arcs []arc.Arc) error {
	middle := arcs[len(arcs)/2]
	reversed := arc.Arc{Parent: middle.Child, Child: middle.Parent}
	if err := g.AddArcs(ctx, []arc.Arc{reversed}); err != nil {
		return err
	}
	return g.RemoveArcs(ctx, []arc.Arc{middle})
}

func dropGraph(ctx context.Context, g *client.Graph, _ *scratchWiki, _ []arc.Arc) error {
	return g.Drop(ctx)
}

func clearGraph(ctx context.Context, g *client.Graph, _ *scratchWiki, arcs []arc.Arc) error {
	return g.RemoveArcs(ctx, arcs)
}

// restoreDump goes back to the wiki's first dump. If there is none, it takes one and lets edits pass it by.
func restoreDump(ctx context.Context, g *client.Graph, w *scratchWiki, arcs []arc.Arc) error {
	if w.dump == nil {
		info, err := g.Info(ctx)
		if err != nil {
			return err
		}
		w.dump = arcs
		w.dumpMeta = info.Meta
		if err := parallel.Sleep(ctx, 2*stepPause); err != nil {
			return err
		}
	}
	_, newer := arc.Diff(w.dump, arcs)
	if err := g.AddArcs(ctx, w.dump); err != nil {
		return err
	}
	if err := g.RemoveArcs(ctx, newer); err != nil {
		return err
	}
	for name, value := range w.dumpMeta {
		if err := g.SetMeta(ctx, name, value); err != nil {
			return err
		}
	}
	return nil
}

// fault is one way to harm the farm.
type fault struct {
	name   string
	inject injection
}
