package server

import (
	"cmp"
	"errors"
	"log/slog"
	"math/bits"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/capacity"
	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// OwnerUser is the user name that goes with [Options.OwnerPassword].
const OwnerUser = "wikisync-owner"

// The defaults of the limits in [Options]. A process with few files or little memory gets less.
const (
	DefaultMaxConnections = 4096
	DefaultMaxDataSet     = min(500_000_000, graph.MaxArcs)
	DefaultQueryMemory    = 512 << 20 << (bits.UintSize / 64 * 2) // 2 GiB, or 512 MiB with 32-bit addresses
	DefaultStallTimeout   = 2 * time.Minute
	DefaultIdleTimeout    = 10 * time.Minute
)

// Options configures a server. Only Dir is required.
type Options struct {
	Dir string // holds the graphs; created if need be, and locked against a second process
	FS  vfs.FS // where Dir is; nil is the real disk. The files below are always on the real disk

	PasswdFile, GroupsFile string // without them, only the owner can write
	FilesDir               string // the only place for <, > and dumps; empty allows none

	// OwnerPassword, if set, lets [OwnerUser] log in as admin and use any absolute path.
	OwnerPassword string

	Logger *slog.Logger

	// OnDiskFull, if set, is called when any client's write to a graph fails because the disk or the quota
	// of Dir is full. It runs before the client gets its reply, perhaps for several clients at once.
	// It must not wait for the server, as Close does. A dump or a > file that does not fit is not reported.
	OnDiskFull func(error)

	MaxConnections int           // accepted from listeners, at one time
	MaxDataSet     int           // rows in one data set
	QueryMemory    int           // bytes that all queries and unanswered commands may hold together
	StallTimeout   time.Duration // how long a client may leave a reply unread
	IdleTimeout    time.Duration // how long a client of a listener may take to send its next line
}

func (o *Options) validate() error {
	switch {
	case o.Dir == "":
		return errors.New("the graph server needs a folder for its graphs")
	case strings.ContainsAny(o.OwnerPassword, " \t\r\n<>:"):
		return errors.New("the owner's password must not hold blanks, colons, < or >")
	case min(o.MaxConnections, o.MaxDataSet, o.QueryMemory) < 0 || min(o.StallTimeout, o.IdleTimeout) < 0:
		return errors.New("the graph server's limits must not be negative")
	}
	return nil
}

// setDefaults fills in what is unset, and lowers the limits to what the process can bear.
func (o *Options) setDefaults() {
	if o.FS == nil {
		o.FS = vfs.Default
	}
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	connections := capacity.Connections(cmp.Or(o.MaxConnections, DefaultMaxConnections))
	if connections < o.MaxConnections {
		o.Logger.Warn("the graph server takes fewer connections than asked; "+
			"raise the process's limits on files and memory",
			"asked", o.MaxConnections, "limit", connections)
	}
	o.MaxConnections = connections
	o.QueryMemory = cmp.Or(o.QueryMemory, capacity.Memory(DefaultQueryMemory))
	o.IdleTimeout = cmp.Or(o.IdleTimeout, DefaultIdleTimeout)
	o.MaxDataSet = cmp.Or(o.MaxDataSet, DefaultMaxDataSet)
	o.StallTimeout = cmp.Or(o.StallTimeout, DefaultStallTimeout)
}
