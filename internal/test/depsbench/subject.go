package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/deps/api"
)

// subject is one store at one size.
type subject struct {
	*settings
	kind  string
	graph graph
	// rate is its updates a second, once measured.
	rate float64
}

func (s *subject) String() string { return fmt.Sprintf("%s-%d", s.kind, s.graph) }

func (s *subject) path(name string) string {
	path, _ := filepath.Abs(filepath.Join(s.dir, s.String(), name))
	return path
}

func (s *subject) dsn() string { return "root@unix(" + s.path("socket") + ")/deps" }

// memory is what either store gets for its caches. It holds all of the SQL store.
func (s *subject) memory() int64 { return int64(s.graph)*1000 + 128<<20 }

// server is a process that listens.
type server struct {
	*os.Process
	ended chan struct{}
}

func (s *subject) start(ctx context.Context, network, address, program string, args ...string) (*server, error) {
	log, err := os.Create(s.path(filepath.Base(program) + ".log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.Command(program, args...)
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	started := &server{cmd.Process, make(chan struct{})}
	go func() { _ = cmd.Wait(); close(started.ended) }()
	for {
		if conn, err := net.Dial(network, address); err == nil {
			return started, conn.Close()
		}
		select {
		case <-started.ended:
			return nil, errors.New("the server did not start; see " + log.Name())
		case <-ctx.Done():
			started.stop()
			return nil, ctx.Err()
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func (s *server) stop() {
	_ = s.Signal(syscall.SIGTERM)
	<-s.ended
}

// proc returns a file about the process.
func (s *server) proc(name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", s.Pid, name))
	return string(text)
}

// figure returns a number from a file of "name: number" lines.
func (s *server) figure(file, name string) (n float64) {
	_, rest, _ := strings.Cut(s.proc(file), "\n"+name+":")
	_, _ = fmt.Sscan(rest, &n)
	return n
}

// cpu is the process's seconds in user and kernel mode.
func (s *server) cpu() float64 {
	var user, kernel float64
	_, rest, _ := strings.Cut(s.proc("stat"), ") ")
	if fields := strings.Fields(rest); len(fields) > 12 {
		_, _ = fmt.Sscan(fields[11]+" "+fields[12], &user, &kernel)
	}
	return (user + kernel) / 100
}

// startMariaDB gives the server a pool that holds the whole store, and the system's file cache as Pebble has it.
func (s *subject) startMariaDB(ctx context.Context, extra ...string) (*server, error) {
	common := []string{"--no-defaults", "--datadir=" + s.path("data"), "--innodb-log-file-size=1G", "--innodb-flush-method=fsync"}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	if _, err := os.Stat(s.path("data")); err != nil {
		install := exec.CommandContext(ctx, "mariadb-install-db", append(common, "--skip-test-db", "--auth-root-authentication-method=normal")...)
		if output, err := install.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("%w: %s", err, output)
		}
	}
	return s.start(ctx, "unix", s.path("socket"), "/usr/sbin/mariadbd", slices.Concat(common, []string{
		"--skip-networking", "--socket=" + s.path("socket"), fmt.Sprint("--innodb-buffer-pool-size=", s.memory()),
		"--innodb-buffer-pool-load-at-startup=0", "--innodb-buffer-pool-dump-at-shutdown=0",
	}, extra)...)
}

// warm reads the tables into the pool, where a server that has run for long would have them.
func (s *subject) warm(ctx context.Context) error {
	db, err := sql.Open("mysql", s.dsn())
	if err != nil {
		return err
	}
	defer db.Close()
	reads, ctx := errgroup.WithContext(ctx)
	for _, table := range []string{"deps_edges", "deps_contents", "deps_heads", "deps_queues"} {
		reads.Go(func() error { return db.QueryRowContext(ctx, "SELECT COUNT(*) FROM "+table).Scan(new(int64)) })
	}
	return reads.Wait()
}

// service is a running dependency service. Its first server is wikisync.
type service struct {
	*api.Client
	address string
	servers []*server
}

func (s *subject) withService(ctx context.Context, flags []string, use func(*service) error) error {
	if _, err := os.Stat(s.path("loaded")); err != nil {
		return errors.New("the store is not loaded; run the step load")
	}
	running, where := &service{}, "--dir="+s.path("data")
	if s.kind == "sql" {
		database, err := s.startMariaDB(ctx)
		if err != nil {
			return err
		}
		defer database.stop()
		if err := s.warm(ctx); err != nil {
			return err
		}
		running.servers, where = []*server{database}, "--dsn="+s.dsn()
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	running.address = free.Addr().String()
	_ = free.Close()
	wikisync, err := s.start(ctx, "tcp", running.address, s.wikisync, append([]string{"deps", "serve", "--listen=" + running.address, where}, flags...)...)
	if err != nil {
		return err
	}
	defer wikisync.stop()
	running.servers = slices.Insert(running.servers, 0, wikisync)
	if running.Client, err = api.NewClient(running.address, ""); err != nil {
		return err
	}
	return use(running)
}
