package config

import (
	"math"
	"time"
)

// Embedded configures the graph server inside the daemon.
type Embedded struct {
	Listen     string
	HTTPListen string
	PasswdFile string
	GroupsFile string
	FilesDir   string

	// The limits on its clients. 0 leaves the server's default.
	MaxConnections int
	MaxDataSet     int
	QueryMemory    int // in bytes
	StallTimeout   time.Duration
	IdleTimeout    time.Duration
}

func defaultEmbedded() Embedded {
	return Embedded{Listen: "127.0.0.1:6666"}
}

func embeddedKeys(e *Embedded) keys {
	return keys{
		typed("listen", &e.Listen, parseListen),
		optional("http_listen", &e.HTTPListen, parseListen),
		path("passwd_file", &e.PasswdFile),
		path("groups_file", &e.GroupsFile),
		path("files_dir", &e.FilesDir),
		typed("max_connections", &e.MaxConnections, parseCount),
		typed("max_data_set", &e.MaxDataSet, parseCount),
		typed("query_memory", &e.QueryMemory, parseMebibytes),
		typed("stall_timeout", &e.StallTimeout, parsePositiveDuration),
		typed("idle_timeout", &e.IdleTimeout, parsePositiveDuration),
	}
}

func parseMebibytes(s string) (bytes int, err error) {
	const mebibyte = 1 << 20
	mebibytes, err := parseCount(s)
	if err != nil {
		return 0, err
	}
	return min(mebibytes, math.MaxInt/mebibyte) * mebibyte, nil
}
