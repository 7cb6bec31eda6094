package options

// The kinds of job queue that wikisync can post to, by MediaWiki's names for them.
const (
	QueueDatabase = "JobQueueDB"
	QueueRedis    = "JobQueueRedis"
)

// DefaultQueue is the key in [Queues] for the jobs that have no queue of their own.
const DefaultQueue = "default"

// Queue is where a wiki keeps jobs.
type Queue struct {
	// Class is MediaWiki's class for the queue.
	Class string
	// Redis counts for [QueueRedis] alone. Its host may be the path of a socket.
	Redis Redis
}

// Queues are a wiki's $wgJobTypeConf, by the type of job.
type Queues map[string]Queue

// Of returns the queue for a type of job.
func (q Queues) Of(jobType string) Queue {
	for _, key := range []string{jobType, DefaultQueue} {
		if queue, found := q[key]; found {
			return queue
		}
	}
	return Queue{Class: QueueDatabase}
}
