package chaos

import (
	"cmp"
	"context"
	cryptorand "crypto/rand"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/crypto/bcrypt"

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

func (f *scratchFarm) anyWiki() *scratchWiki { return f.wikis[f.random.IntN(len(f.wikis))] }

func (f *scratchFarm) start(ctx context.Context) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	address, password := listener.Addr().String(), cryptorand.Text()
	_ = listener.Close()
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	if err != nil {
		return err
	}
	ini := fmt.Sprintf("[state]\ndir = state\n[http]\nlisten =\n[graphserv]\nhost = %s\nuser = chaos\npassword = %s\ntimeout = 1s\n"+
		"[sync]\ncreate_graphs = true\npass_delay = 50ms\nscan_period = 1s\naudit_period = 3s\nmax_backoff = 500ms\n", address, password)
	for _, layout := range []samplewiki.Layout{samplewiki.MW135, samplewiki.MW139, samplewiki.MW146} {
		w := &scratchWiki{name: fmt.Sprintf("wiki%d", layout)}
		if w.db, err = samplewiki.OpenSQLite(filepath.Join(f.dir, w.name+".sqlite")); err != nil {
			return err
		}
		f.wikis = append(f.wikis, w)
		if w.Wiki, err = samplewiki.Create(ctx, w.db, samplewiki.Options{Layout: layout}); err != nil {
			return err
		}
		if err := w.Populate(ctx, f.random.Uint64()); err != nil {
			return err
		}
		ini += fmt.Sprintf("[wiki.%s]\nsqlite = %[1]s.sqlite\n", w.name)
	}
	for name, text := range map[string]string{"wikisync.ini": ini, "passwd": "chaos:" + string(hash) + "\n", "groups": "admin:::chaos\n"} {
		if err := os.WriteFile(filepath.Join(f.dir, name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	f.graphs = client.New(client.Config{Address: address, User: "chaos", Password: password, Timeout: 20 * time.Second})
	f.server = process{farm: f, args: []string{"graphserv", "--listen", address, "--dir", "graphs", "--passwd", "passwd", "--groups", "groups"}}
	f.daemon = process{farm: f, args: []string{"run"}}
	return cmp.Or(f.startServer(ctx), f.daemon.start())
}

// startServer returns once the server answers.
func (f *scratchFarm) startServer(ctx context.Context) error {
	if err := f.server.start(); err != nil {
		return err
	}
	for deadline := time.Now().Add(time.Minute); ; {
		_, err := f.graphs.Graphs(ctx)
		if err == nil || time.Now().After(deadline) {
			return err
		}
		if err := cmp.Or(f.server.checkAlive(), parallel.Sleep(ctx, 10*time.Millisecond)); err != nil {
			return err
		}
	}
}

func (f *scratchFarm) checkAlive() error { return cmp.Or(f.daemon.checkAlive(), f.server.checkAlive()) }

func (f *scratchFarm) stop() {
	f.daemon.end(syscall.SIGKILL)
	f.server.end(syscall.SIGKILL)
	if f.graphs != nil {
		f.graphs.Close()
	}
	for _, w := range f.wikis {
		_ = w.db.Close()
	}
}

// process is a wikisync command that runs in the farm's folder.
type process struct {
	farm    *scratchFarm
	args    []string
	running *os.Process
	ended   chan struct{}
}

func (p *process) start() error {
	log, err := os.OpenFile(filepath.Join(p.farm.dir, p.args[0]+".log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	command := exec.Command(p.farm.program, p.args...)
	command.Dir, command.Stdout, command.Stderr = p.farm.dir, log, log
	if err := command.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	p.running, p.ended = command.Process, ended
	go func() {
		_ = command.Wait() // checkAlive judges the end
		close(ended)
	}()
	return nil
}

func (p *process) end(signal syscall.Signal) {
	if p.running != nil {
		_ = p.running.Signal(signal)
		<-p.ended
		p.running = nil
	}
}

func (p *process) checkAlive() error {
	select {
	case <-p.ended:
		return fmt.Errorf("`wikisync %s` ended by itself; see %[1]s.log", p.args[0])
	default:
		return nil
	}
}
