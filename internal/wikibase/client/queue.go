package client

import (
	"context"
	"slices"

	"github.com/gomodule/redigo/redis"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// ReasonQueue is the condition of a client whose jobs cannot be posted where it looks for them.
const ReasonQueue = "queue unusable"

// jobTypes returns the types of job that the client's mode posts.
func (w *Wiki) jobTypes() []string {
	if w.Settings.Mode == options.ModeApply {
		return []string{purgeJob, refreshJob}
	}
	if w.Settings.NotificationJob != options.JobAuto {
		return []string{w.Settings.NotificationJob}
	}
	return []string{options.JobByEntity, options.JobByID}
}

func (w *Wiki) inDatabase(command string) bool {
	return w.Settings.Queues.Of(command).Class == options.QueueDatabase
}

// post adds jobs to their queues.
func (w *Wiki) post(ctx context.Context, jobs []job) error {
	if err := w.postToDatabase(ctx, w.DB, jobs); err != nil {
		return err
	}
	return w.postElsewhere(ctx, jobs)
}

// postElsewhere posts those of the jobs whose queue is not the job table.
func (w *Wiki) postElsewhere(ctx context.Context, jobs []job) error {
	byCommand := map[string][]job{}
	var commands []string
	for _, j := range jobs {
		if w.inDatabase(j.command) {
			continue
		}
		if !slices.Contains(commands, j.command) {
			commands = append(commands, j.command)
		}
		byCommand[j.command] = append(byCommand[j.command], j)
	}
	for _, command := range commands {
		if err := w.requireRedis(command); err != nil {
			return err
		}
		if err := w.postToRedis(ctx, command, byCommand[command]); err != nil {
			return err
		}
	}
	return nil
}

func (w *Wiki) requireRedis(command string) error {
	class := w.Settings.Queues.Of(command).Class
	if class == options.QueueRedis {
		return nil
	}
	return trouble.Errorf(ReasonQueue, "%s keeps its %s jobs in a %s, to which wikisync cannot post; "+
		"add `$wgJobTypeConf['%[2]s'] = [ 'class' => 'JobQueueDB' ];` to its LocalSettings.php",
		w.Settings.Wiki.Name, command, class)
}

// checkQueues proves that the queues outside the database answer.
func (w *Wiki) checkQueues(ctx context.Context) error {
	commands := w.jobTypes()
	if w.Settings.Mode != options.ModeApply {
		command, err := w.NotificationJob(ctx)
		if err != nil {
			return err
		}
		commands = []string{command}
	}
	for _, command := range slices.DeleteFunc(commands, w.inDatabase) {
		if err := w.requireRedis(command); err != nil {
			return err
		}
		err := w.withRedis(ctx, command, func(conn redis.Conn) error {
			_, err := redis.DoContext(conn, ctx, "LLEN", w.redisKey(command, "l-unclaimed"))
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
