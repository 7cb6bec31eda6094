package client

import (
	"compress/flate"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/php"
)

const (
	redisTimeout = 10 * time.Second
	// jobsPerScript keeps Redis, which runs one script at a time, free for the wiki.
	jobsPerScript = 100
	// queuesWithJobs is the set in which the job runner service looks for work.
	queuesWithJobs = "global:jobqueue:s-queuesWithJobs"
	// maxInflated is far above the size of any job.
	maxInflated = 64 << 20
)

// enqueue adds jobs to one queue. After the queue's name, its arguments are each job's id, hash and data.
var enqueue = redis.NewScript(5, `
local data, waiting, idByHash, hashByID, queues = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5]
for at = 2, #ARGV, 3 do
	local id, hash = ARGV[at], ARGV[at + 1]
	local wanted = true
	if hash ~= '' then
		wanted = redis.call('HSETNX', idByHash, hash, id) == 1
		if wanted then redis.call('HSET', hashByID, id, hash) end
	end
	if wanted then
		redis.call('HSET', data, id, ARGV[at + 2])
		redis.call('LPUSH', waiting, id)
	end
end
return redis.call('SADD', queues, ARGV[1])`)

// withRedis lends a connection to the server that has a type of job.
func (w *Wiki) withRedis(ctx context.Context, command string, use func(redis.Conn) error) error {
	server := w.Settings.Queues.Of(command).Redis
	network, address := "tcp", net.JoinHostPort(server.Host, strconv.Itoa(server.Port))
	if strings.HasPrefix(server.Host, "/") {
		network, address = "unix", server.Host
	}
	conn, err := redis.DialContext(ctx, network, address,
		redis.DialUsername(server.User), redis.DialPassword(server.Password),
		redis.DialConnectTimeout(redisTimeout), redis.DialReadTimeout(redisTimeout),
		redis.DialWriteTimeout(redisTimeout))
	if err == nil {
		defer func() { _ = conn.Close() }()
		err = use(conn)
	}
	if err == nil {
		return nil
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // The local port would make every repeat read differently.
	}
	return trouble.Errorf(ReasonQueue, "cannot use the job queue at %s: %w; "+
		"check that Redis runs, and job_redis_host and job_redis_password in [wiki.%s]",
		address, err, w.Settings.Wiki.Name)
}

// redisKey returns the name of one part of a queue.
func (w *Wiki) redisKey(command, part string) string {
	wikiID := strings.ReplaceAll(url.QueryEscape(w.DB.WikiID()), "+", "%20")
	return wikiID + ":jobqueue:" + command + ":" + part
}

// databaseDomain is MediaWiki's other name for a wiki, in which a hyphen only ever separates the parts.
func (w *Wiki) databaseDomain() string {
	escape := strings.NewReplacer("?", "??", "-", "?h").Replace
	tables := w.Settings.Wiki
	if tables.TablePrefix == "" {
		return escape(tables.Database)
	}
	return escape(tables.Database) + "-" + escape(tables.TablePrefix)
}

// postToRedis adds jobs of one type, as JobQueueRedis does.
func (w *Wiki) postToRedis(ctx context.Context, command string, jobs []job) error {
	queueName, _ := json.Marshal([]string{command, w.databaseDomain()}) // Texts cannot fail.
	return w.withRedis(ctx, command, func(conn redis.Conn) error {
		for batch := range slices.Chunk(jobs, jobsPerScript) {
			args := redis.Args{
				w.redisKey(command, "h-data"), w.redisKey(command, "l-unclaimed"),
				w.redisKey(command, "h-idBySha1"), w.redisKey(command, "h-sha1ById"), queuesWithJobs, queueName,
			}
			for _, j := range batch {
				args = args.Add(j.redisArguments()...)
			}
			if _, err := enqueue.DoContext(ctx, conn, args...); err != nil {
				return err
			}
		}
		return nil
	})
}

// redisArguments returns a new id for the job, its hash if it has to be unique, and its data.
func (j job) redisArguments() []any {
	var random [16]byte
	_, _ = rand.Read(random[:]) // It never fails.
	id := fmt.Sprintf("%x", random)
	hash := ""
	if j.yieldsToWaiting() {
		hash = j.hash
	}
	data := php.Serialize(php.Pairs(
		"type", j.command,
		"namespace", int64(j.title.Namespace),
		"title", j.title.Text,
		"params", php.Serialized(j.params),
		"rtimestamp", int64(0),
		"uuid", id,
		"sha1", hash,
		"timestamp", time.Now().Unix(),
	))
	return []any{id, hash, data}
}

// eachRedisJob passes the data of all unfinished jobs of a type.
func (w *Wiki) eachRedisJob(ctx context.Context, command string, visit func(data string)) error {
	return w.withRedis(ctx, command, func(conn redis.Conn) error {
		cursor := "0"
		for {
			reply, err := redis.Values(redis.DoContext(conn, ctx, "HSCAN", w.redisKey(command, "h-data"), cursor))
			if err != nil {
				return err
			}
			var idsAndData []string
			if _, err := redis.Scan(reply, &cursor, &idsAndData); err != nil {
				return err
			}
			for pair := range slices.Chunk(idsAndData, 2) {
				visit(inflated(pair[len(pair)-1]))
			}
			if cursor == "0" {
				return nil
			}
		}
	})
}

// inflated undoes the compression that a queue may apply to large jobs.
func inflated(data string) string {
	rest, compressed := strings.CutPrefix(data, `O:8:"stdClass":2:{s:4:"blob";s:`)
	if !compressed {
		return data
	}
	_, stream, _ := strings.Cut(rest, `:"`)
	// What cannot be inflated cannot be run either, so it needs no change kept.
	text, _ := io.ReadAll(io.LimitReader(flate.NewReader(strings.NewReader(stream)), maxInflated))
	return string(text)
}
