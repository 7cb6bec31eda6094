package chaos

import (
	"cmp"
	"context"
	"database/sql"
	"math/rand/v2"
	"syscall"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// scratchFarm is the wikis and the two processes.
type scratchFarm struct {
	dir, program   string
	random         *rand.Rand
	wikis          []*scratchWiki
	daemon, server process
	graphs         *client.Client
}

type scratchWiki struct {
	*samplewiki.Wiki
	name string
	db   *sql.DB
	// dump is the graph as it was earlier.
	dump     []arc.Arc
	dumpMeta map[string]string
}

func (farm *scratchFarm) anyWiki() *scratchWiki { return farm.wikis[farm.random.IntN(len(farm.wikis))] }

// startServer returns once the server answers.
func (farm *scratchFarm) startServer(ctx context.Context) error {
	if err := farm.server.start(); err != nil {
		return err
	}
	deadline := time.Now().Add(time.Minute)
	for {
		_, err := farm.graphs.Graphs(ctx)
		if err == nil || time.Now().After(deadline) {
			return err
		}
		if err := farm.server.checkAlive(); err != nil {
			return err
		}
		if err := parallel.Sleep(ctx, 10*time.Millisecond); err != nil {
			return err
		}
	}
}

func (farm *scratchFarm) checkAlive() error {
	return cmp.Or(farm.daemon.checkAlive(), farm.server.checkAlive())
}

func (farm *scratchFarm) stop() {
	farm.daemon.end(syscall.SIGKILL)
	farm.server.end(syscall.SIGKILL)
	if farm.graphs != nil {
		farm.graphs.Close()
	}
	for _, w := range farm.wikis {
		_ = w.db.Close()
	}
}
