package options

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/wikisync/wikisync/internal/base/secret"
)

// The values of locks.
const (
	LocksMySQL = "mysql"
	LocksRedis = "redis"
)

// Dispatch says whose changes go to which client wikis, and how.
type Dispatch struct {
	// Repo is empty if no changes are to be read.
	Repo    string
	Clients []string
	// BatchSize is the most changes that a client gets in one pass.
	BatchSize int
	// Interval is how long a client that is up to date rests after a pass.
	Interval   time.Duration
	MaxBackoff time.Duration
	Locks      string
	Redis      Redis
	// MaxLagFactor divides the median lag to give a maxlag value; 0 means that there is none.
	MaxLagFactor float64
	// Keep and Grace limit pruning, which PrunePeriod repeats unless it is 0.
	Keep, Grace, PrunePeriod time.Duration
}

// Redis says how to reach a server.
type Redis struct {
	Host           string
	Port           int
	User, Password string
}

// Format prints the settings with the password masked, whatever the verb.
func (r Redis) Format(f fmt.State, verb rune) {
	type fields Redis
	r.Password = secret.Mask(r.Password)
	fmt.Fprintf(f, fmt.FormatString(f, verb), fields(r))
}

// LogValue masks the password.
func (r Redis) LogValue() slog.Value { return secret.LogValue(r) }

// LogValue masks the password.
func (w Dispatch) LogValue() slog.Value { return secret.LogValue(w) }
