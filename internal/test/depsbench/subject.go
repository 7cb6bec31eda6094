package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"
)

// subject is one store at one size.
type subject struct {
	*settings
	kind  string
	graph graph
	// rate and defaultCacheRate are its updates a second, once measured.
	rate, defaultCacheRate float64
}

func (s *subject) String() string { return fmt.Sprintf("%s-%d", s.kind, s.graph) }

func (s *subject) path(name string) string {
	path, _ := filepath.Abs(filepath.Join(s.dir, s.String(), name))
	return path
}

func (s *subject) dsn() string { return "root@unix(" + s.path("socket") + ")/deps" }

// memory is what either store gets for its caches. It holds all of the SQL store.
func (s *subject) memory() int64 { return int64(s.graph)*1000 + 128<<20 }

// startMariaDB gives the server a pool that holds the whole store, and the system's file cache as Pebble has it.
func (s *subject) startMariaDB(ctx context.Context, extra ...string) (*process, error) {
	common := []string{
		"--no-defaults",
		"--datadir=" + s.path("data"),
		"--innodb-log-file-size=1G",
		"--innodb-flush-method=fsync",
	}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	if _, err := os.Stat(s.path("data")); err != nil {
		args := slices.Concat(common, []string{"--skip-test-db", "--auth-root-authentication-method=normal"})
		output, err := exec.CommandContext(ctx, "mariadb-install-db", args...).CombinedOutput()
		if err != nil {
			return nil, fmt.Errorf("%w: %s", err, output)
		}
	}
	serving := []string{
		"--skip-networking",
		"--socket=" + s.path("socket"),
		fmt.Sprint("--innodb-buffer-pool-size=", s.memory()),
		"--innodb-buffer-pool-load-at-startup=0",
		"--innodb-buffer-pool-dump-at-shutdown=0",
	}
	cmd := exec.Command("/usr/sbin/mariadbd", slices.Concat(common, serving, extra)...)
	return startProcess(ctx, cmd, s.path(""), "unix", s.path("socket"))
}

// warmFiles reads Pebble's tables into the system's file cache, where a service that has run for long would have them.
func (s *subject) warmFiles() error {
	tables, err := filepath.Glob(filepath.Join(s.path("data"), "*.sst"))
	if err != nil {
		return err
	}
	for _, path := range tables {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		_, err = io.Copy(io.Discard, file)
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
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

// withService runs the dependency service on the store, with further flags, while use lasts.
func (s *subject) withService(ctx context.Context, flags []string, use func(*service) error) error {
	if !s.isLoaded() {
		return errors.New("the store is not loaded; run the step load")
	}
	if err := s.warmFiles(); err != nil {
		return err
	}
	storeFlag := "--dir=" + s.path("data")
	var databases []*process
	if s.kind == "sql" {
		database, err := s.startMariaDB(ctx)
		if err != nil {
			return err
		}
		defer database.stop()
		if err := s.warm(ctx); err != nil {
			return err
		}
		databases = append(databases, database)
		storeFlag = "--dsn=" + s.dsn()
	}
	address, err := freeAddress()
	if err != nil {
		return err
	}
	args := append([]string{"deps", "serve", "--listen=" + address, storeFlag}, flags...)
	wikisync, err := startProcess(ctx, exec.Command(s.wikisync, args...), s.path(""), "tcp", address)
	if err != nil {
		return err
	}
	defer wikisync.stop()
	running, err := newService(address, append([]*process{wikisync}, databases...))
	if err != nil {
		return err
	}
	return use(running)
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return listener.Addr().String(), nil
}
