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

type injection func(ctx context.Context, f *scratchFarm, w *scratchWiki) error

var faults = []struct {
	name   string
	inject injection
}{
	{"daemon killed (kill -9)", restartDaemon(syscall.SIGKILL, false)},
	{"daemon stopped (SIGTERM)", restartDaemon(syscall.SIGTERM, false)},
	{"daemon killed, state folder lost", restartDaemon(syscall.SIGKILL, true)},
	{"graph server killed (kill -9)", restartServer(false)},
	{"graph server killed, restarted empty", restartServer(true)},
	{"graph server frozen", freezeServer},
	{"graph dropped", tamper(func(ctx context.Context, g *client.Graph, _ *scratchWiki, _ []arc.Arc) error { return g.Drop(ctx) })},
	{"graph cleared", tamper(func(ctx context.Context, g *client.Graph, _ *scratchWiki, arcs []arc.Arc) error {
		return g.RemoveArcs(ctx, arcs)
	})},
	{"graph changed by another client", tamper(reverseAnArc)},
	{"graph set back to an old dump", tamper(restoreDump)},
	{"links deleted by hand-written SQL", runSQL("DELETE FROM categorylinks WHERE cl_from % 499 = (SELECT COUNT(*) % 499 FROM categorylinks)")},
	{"recentchanges pruned past the cursor", runSQL("DELETE FROM recentchanges")},
}

func restartDaemon(signal syscall.Signal, loseState bool) injection {
	return func(_ context.Context, f *scratchFarm, _ *scratchWiki) (err error) {
		if f.daemon.end(signal); loseState {
			err = os.RemoveAll(filepath.Join(f.dir, "state"))
		}
		return cmp.Or(err, f.daemon.start())
	}
}

func restartServer(loseGraphs bool) injection {
	return func(ctx context.Context, f *scratchFarm, _ *scratchWiki) (err error) {
		if f.server.end(syscall.SIGKILL); loseGraphs {
			err = os.RemoveAll(filepath.Join(f.dir, "graphs"))
		}
		return cmp.Or(err, f.startServer(ctx))
	}
}

func freezeServer(ctx context.Context, f *scratchFarm, _ *scratchWiki) error {
	return cmp.Or(f.server.running.Signal(syscall.SIGSTOP), parallel.Sleep(ctx, freezeTime), f.server.running.Signal(syscall.SIGCONT))
}

func runSQL(statement string) injection {
	return func(ctx context.Context, _ *scratchFarm, w *scratchWiki) error {
		_, err := w.db.ExecContext(ctx, statement)
		return err
	}
}

// tamper changes a wiki's graph behind the daemon's back, waiting for it to have arcs if need be.
func tamper(change func(context.Context, *client.Graph, *scratchWiki, []arc.Arc) error) injection {
	return func(ctx context.Context, f *scratchFarm, w *scratchWiki) error {
		graph := f.graphs.Graph(w.name)
		for deadline := time.Now().Add(healingTime); time.Now().Before(deadline); {
			arcs, err := graph.Arcs(ctx, arc.Range{First: 1, Last: arc.MaxID})
			if len(arcs) > 0 {
				return change(ctx, graph, w, arcs)
			} else if err != nil && !errors.Is(err, client.ErrNoGraph) {
				return err
			}
			if err := cmp.Or(f.checkAlive(), parallel.Sleep(ctx, 20*time.Millisecond)); err != nil {
				return err
			}
		}
		return errors.New("the daemon has left the graph " + w.name + " empty")
	}
}

// reverseAnArc keeps the number of arcs, so that only the audit can tell.
func reverseAnArc(ctx context.Context, g *client.Graph, _ *scratchWiki, arcs []arc.Arc) error {
	a := arcs[len(arcs)/2]
	return cmp.Or(g.AddArcs(ctx, []arc.Arc{{Parent: a.Child, Child: a.Parent}}), g.RemoveArcs(ctx, []arc.Arc{a}))
}

// restoreDump goes back to the wiki's first dump. If there is none, it takes one and lets edits pass it by.
func restoreDump(ctx context.Context, g *client.Graph, w *scratchWiki, arcs []arc.Arc) error {
	if w.dump == nil {
		info, err := g.Info(ctx)
		if err != nil {
			return err
		}
		w.dump, w.dumpMeta = arcs, info.Meta
		if err := parallel.Sleep(ctx, 2*stepPause); err != nil {
			return err
		}
	}
	_, newer := arc.Diff(w.dump, arcs)
	err := cmp.Or(g.AddArcs(ctx, w.dump), g.RemoveArcs(ctx, newer))
	for name, value := range w.dumpMeta {
		err = cmp.Or(err, g.SetMeta(ctx, name, value))
	}
	return err
}
