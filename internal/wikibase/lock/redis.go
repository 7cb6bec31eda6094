package lock

import (
	"context"
	"crypto/rand"
	"errors"
	"net"
	"strconv"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// ReasonRedis is the condition of clients whose locks cannot be had from Redis.
const ReasonRedis = "locks unreachable"

const (
	redisTimeout = 5 * time.Second
	dropTimeout  = time.Second
)

// script takes, keeps or frees its keys, and says which were ours. Its arguments are that verb,
// our token and the lifetime in milliseconds.
var script = redis.NewScript(-1, `
local ours = {}
for i, key in ipairs(KEYS) do
	local holder = redis.call('GET', key)
	ours[i] = (holder == ARGV[2] or not holder and ARGV[1] == 'take') and 1 or 0
	if ours[i] == 1 and ARGV[1] == 'free' then
		redis.call('DEL', key)
	elseif ours[i] == 1 then
		redis.call('SET', key, ARGV[2], 'PX', ARGV[3])
	end
end
return ours`)

// Redis is [Locks] that are keys with an expiry, whose value names the instance.
type Redis struct {
	settings options.Redis
	token    string
	conn     redis.Conn
}

// NewRedis does no I/O.
func NewRedis(settings options.Redis) *Redis { return &Redis{settings: settings, token: rand.Text()} }

// Begin implements [Locks].
func (r *Redis) Begin(context.Context, sqlwiki.Runner) error { return nil }

// Take implements [Locks].
func (r *Redis) Take(ctx context.Context, _ sqlwiki.Runner, names []string) ([]bool, error) {
	return r.run(ctx, "take", names)
}

// Keep implements [Locks].
func (r *Redis) Keep(ctx context.Context, _ sqlwiki.Runner, names []string) ([]bool, error) {
	return r.run(ctx, "keep", names)
}

// Free implements [Locks].
func (r *Redis) Free(ctx context.Context, _ sqlwiki.Runner, names []string) error {
	_, err := r.run(ctx, "free", names)
	return err
}

// Drop implements [Locks].
func (r *Redis) Drop(names []string) {
	ctx, cancel := context.WithTimeout(context.Background(), dropTimeout)
	defer cancel()
	_, _ = r.run(ctx, "free", names) // If this fails, they expire.
	r.disconnect()
}

func (r *Redis) disconnect() {
	if r.conn != nil {
		_ = r.conn.Close()
		r.conn = nil
	}
}

func (r *Redis) run(ctx context.Context, verb string, names []string) ([]bool, error) {
	if len(names) == 0 {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	answers, err := r.callScript(ctx, verb, names)
	if err != nil {
		r.disconnect()
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err // The local port would make every repeat read differently.
		}
		return nil, trouble.Errorf(ReasonRedis,
			"cannot use Redis at %s: %w; check that it runs, and [wikibase] redis_host and redis_password",
			r.address(), err)
	}
	ours := make([]bool, len(names))
	for i, answer := range answers {
		ours[i] = answer == 1
	}
	return ours, nil
}

func (r *Redis) callScript(ctx context.Context, verb string, names []string) ([]int, error) {
	if err := r.connect(ctx); err != nil {
		return nil, err
	}
	args := redis.Args{len(names)}.AddFlat(names).Add(verb, r.token, Lifetime.Milliseconds())
	answers, err := redis.Ints(script.DoContext(ctx, r.conn, args...))
	if err != nil {
		return nil, err
	}
	if len(answers) != len(names) {
		return nil, errors.New("its answer is not that of Redis")
	}
	return answers, nil
}

func (r *Redis) address() string {
	return net.JoinHostPort(r.settings.Host, strconv.Itoa(r.settings.Port))
}

func (r *Redis) connect(ctx context.Context) error {
	if r.conn != nil {
		return nil
	}
	conn, err := redis.DialContext(ctx, "tcp", r.address(),
		redis.DialUsername(r.settings.User), redis.DialPassword(r.settings.Password))
	if err != nil {
		return err
	}
	r.conn = conn
	return nil
}
