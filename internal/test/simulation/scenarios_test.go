package simulation

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/fault"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const passDelay = 2 * time.Second

var (
	template = wiki.Title{Namespace: templateNamespace, Text: "Popular"}
	hub      = wiki.Category("Hub")
)

// scenario runs a test on both graph servers.
func scenario(t *testing.T, test func(t *testing.T, w *world)) {
	t.Parallel()
	for _, onOriginal := range []bool{false, true} {
		t.Run(fmt.Sprint("original=", onOriginal), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, newWorld(t, 7, onOriginal)) })
		})
	}
}

// callLog notes a source's calls, and makes each take some time.
type callLog struct {
	mu    sync.Mutex
	calls []string
}

func (l *callLog) plan(latency time.Duration) fault.Plan {
	return func(call string) (time.Duration, fault.Kind) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.calls = append(l.calls, call)
		return latency, fault.None
	}
}

// take returns how often each call was made since the last take.
func (l *callLog) take() map[string]int {
	l.mu.Lock()
	defer l.mu.Unlock()
	counts := map[string]int{}
	for _, call := range l.calls {
		counts[call]++
	}
	l.calls = nil
	return counts
}

// addUsers makes the hub, and pages with the given text, an hour ago.
func addUsers(sw *simWiki, count int, text content) (users []uint32) {
	sw.do(func(e *editor) {
		e.idGap = 0
		e.newPage(page{title: hub})
		e.newPage(page{title: template})
		for i := range count {
			users = append(users, e.newPage(page{title: wiki.Title{Text: fmt.Sprint("User", i)}, text: text}))
			e.relink(users[i])
		}
	})
	time.Sleep(time.Hour)
	return users
}

// file puts a page into the hub with a logged edit.
func file(sw *simWiki, title wiki.Title) (added arc.Arc) {
	sw.do(func(e *editor) {
		id := e.idOf(title)
		e.pages[id] = page{title: title, text: content{categories: []wiki.Title{hub}}}
		e.relink(id)
		e.log(wiki.Edit, id, title)
		added = arc.Arc{Parent: e.idOf(hub), Child: id}
	})
	return added
}

func runJobs(sw *simWiki, pages []uint32) {
	sw.do(func(e *editor) {
		for _, id := range pages {
			e.relink(id)
		}
	})
}

func TestLinksThatComeHoursLateAreAwaitedAcrossARestart(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		sw := w.addWiki("lagging", syncer.Options{PassDelay: time.Minute})
		users := addUsers(sw, 5, content{templates: []wiki.Title{template}})
		var log callLog
		sw.sourcePlan = log.plan(0)
		w.startDaemon()
		w.requireExact(sw)
		file(sw, template)
		time.Sleep(time.Hour)
		w.restartDaemon(w.afterPowerCut(w.disk))
		time.Sleep(time.Hour)
		log.take()
		time.Sleep(time.Hour)
		assert.InDelta(t, 12, log.take()["Parents"], 2, "rechecks back off to one in five minutes")
		require.EqualValues(t, len(users), w.saved(sw).Progress.Rechecks)

		runJobs(sw, users)
		require.False(t, w.isExact(sw))
		w.pass(6 * time.Minute)
		require.True(t, w.isExact(sw))
		w.pass(3 * time.Minute)
		assert.Zero(t, w.saved(sw).Progress.Rechecks)
	})
}

func TestFreshEditsGoBeforeAHugeTemplate(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		sizes := syncer.DefaultSizes
		sizes.Dependents = 10
		sw := w.addWiki("busy", syncer.Options{PassDelay: passDelay, Sizes: sizes})
		users := addUsers(sw, 400, content{templates: []wiki.Title{template}})
		sw.sourcePlan = new(callLog).plan(100 * time.Millisecond)
		w.startDaemon()
		w.requireExact(sw)
		file(sw, template)
		w.pass(time.Second)
		runJobs(sw, users)
		w.pass(2 * passDelay)

		fresh := file(sw, wiki.Title{Text: "User399"})
		w.pass(passDelay)
		assert.Contains(t, w.graphArcs(sw), fresh)
		require.EqualValues(t, 1, w.saved(sw).Progress.Fanouts, "the template was done before the edit came")
		done := w.store.Begin(sw.key()).Fanouts()[0].Done

		w.restartDaemon(w.afterPowerCut(w.disk))
		assert.Equal(t, done, w.store.Begin(sw.key()).Fanouts()[0].Done)
		w.requireExact(sw)
	})
}

func TestADeletionThatTakesTheCursorsRowCausesNoRepair(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		sw := w.addWiki("tidy", syncer.Options{PassDelay: passDelay})
		users := addUsers(sw, 2, content{})
		w.startDaemon()
		w.requireExact(sw)
		doomed := wiki.Title{Text: "User1"}
		file(sw, wiki.Title{Text: "User0"})
		file(sw, doomed)
		w.pass(time.Minute)

		// MediaWiki commits the deletion with its row in logging, and tidies recentchanges later.
		sw.do(func(e *editor) {
			delete(e.pages, users[1])
			e.lastIDs[logfeed.Logging]++
			row := wiki.Change{ID: e.lastIDs[logfeed.Logging], Time: wiki.TimeOf(time.Now()), Kind: wiki.Rebind, Page: users[1], Title: doomed}
			e.logs[logfeed.Logging] = append(e.logs[logfeed.Logging], row)
		})
		w.pass(time.Minute)
		sw.do(func(e *editor) {
			e.logs[logfeed.RecentChanges] = slices.DeleteFunc(e.logs[logfeed.RecentChanges], func(c wiki.Change) bool { return c.Page == users[1] })
		})
		w.pass(time.Minute)
		require.True(t, w.isExact(sw))
		assert.Zero(t, w.saved(sw).Progress.Audit.Finished)
		assert.EqualValues(t, 3, w.saved(sw).Progress.Changes)
		assert.EqualValues(t, 3, w.saved(sw).Progress.ArcsChanged)

		sw.do((*editor).prune)
		w.pass(time.Minute)
		assert.NotZero(t, w.saved(sw).Progress.Audit.Finished, "real pruning must cause one")
	})
}

func TestAnIdlePassIsOneQueryAndWritesNoArcs(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		sw := w.addWiki("idle", syncer.Options{PassDelay: passDelay})
		var log callLog
		sw.sourcePlan = log.plan(0)
		w.startDaemon()
		w.requireExact(sw)
		w.pass(time.Minute)
		log.take()
		serial := w.saved(sw).Progress.Serial
		w.pass(time.Minute)
		assert.Equal(t, map[string]int{"Changes": 30, "Lag": 30}, log.take())
		assert.Equal(t, serial, w.saved(sw).Progress.Serial)
	})
}

func TestSweepsKeepToTheirShareAndWaitForTheReplica(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		const query = 50 * time.Millisecond
		sizes := syncer.DefaultSizes
		sizes.Scan, sizes.Pages = 2, 2
		options := syncer.Options{PassDelay: passDelay, ScanPeriod: time.Second, AuditPeriod: time.Second, Sizes: sizes, Budget: syncer.NewBudget(0.05)}
		var log callLog
		for _, name := range []string{"first", "second"} {
			w.addWiki(name, options).sourcePlan = log.plan(query)
		}
		w.startDaemon()
		w.pass(time.Minute)
		log.take()
		w.pass(10 * time.Minute)
		calls := log.take()
		assert.InDelta(t, 0.05, float64(calls["Scan"]+calls["ParentsFrom"])*query.Seconds()/600, 0.002)
		for _, sw := range w.wikis {
			p := w.saved(sw).Progress
			assert.WithinDuration(t, time.Now(), p.Scan.Finished, 3*time.Minute)
			assert.WithinDuration(t, time.Now(), p.Audit.Finished, 3*time.Minute)
			sw.do(func(e *editor) { e.stalledUntil = time.Now().Add(time.Hour) })
		}
		w.pass(2 * passDelay)
		log.take()
		before := w.saved(w.wikis[0]).Progress
		w.restartDaemon(w.afterPowerCut(w.disk))
		w.pass(time.Minute)
		assert.Equal(t, []string{"Changes", "Lag"}, slices.Sorted(maps.Keys(log.take())))
		after := w.saved(w.wikis[0])
		assert.Equal(t, before.Audit, after.Progress.Audit, "a restart keeps the audit's place")
		assert.GreaterOrEqual(t, *status.Of(after, true, time.Now()).LagSeconds, 60.0)
	})
}

func TestLosingMostLinksHoldsTheWikiUntilForced(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		sizes := syncer.DefaultSizes
		sizes.Guarded, sizes.Pages = 300, 20
		sw := w.addWiki("wiped", syncer.Options{PassDelay: time.Minute, AuditPeriod: 4 * time.Minute, Sizes: sizes})
		users := addUsers(sw, 600, content{categories: []wiki.Title{hub}})
		unlink := func(pages []uint32) {
			sw.do(func(e *editor) {
				for _, id := range pages {
					e.pages[id] = page{title: e.pages[id].title, linked: e.pages[id].linked}
				}
			})
		}
		w.startDaemon()
		w.requireExact(sw)
		unlink(users[:200])
		w.requireExact(sw) // a third is no accident

		time.Sleep(61 * time.Minute)
		before := w.graphArcs(sw)
		unlink(users[200:500])
		w.pass(5 * time.Minute)
		require.True(t, w.saved(sw).Record.Held())
		assert.InDelta(t, len(before), len(w.graphArcs(sw)), 3)
		w.restartDaemon(w.disk)
		w.pass(time.Minute)
		require.True(t, w.saved(sw).Record.Held())

		require.NoError(t, w.supervisor.Borrow(t.Context(), sw.name, func() {
			worker := syncer.New(syncer.Options{Key: sw.key(), Store: w.store})
			worker.RequestResync(true)
			_, err := actors.Apply(actors.Spec{NewWorker: func() actors.Worker { return worker }}, fsm.Event{Kind: fsm.Resync, Force: true})
			require.NoError(t, err)
		}))
		w.requireExact(sw)
		assert.False(t, w.saved(sw).Progress.Guard.Waived, "force counts once")
	})
}

func TestALoggedDeletionIsNoAccidentAfterAWriteThatWasNeverSaved(t *testing.T) {
	const members = 600
	for _, arcsLeft := range []int{members - 1, members / 2, 100} {
		t.Run(fmt.Sprint("arcs left=", arcsLeft), func(t *testing.T) {
			scenario(t, func(t *testing.T, w *world) {
				sizes := syncer.DefaultSizes
				sizes.Guarded, sizes.Dependents, sizes.Scan = 300, 150, 100
				sw := w.addWiki("w", syncer.Options{PassDelay: passDelay, Sizes: sizes})
				addUsers(sw, members, content{categories: []wiki.Title{hub}})
				var armed, struck atomic.Bool
				sw.savePlan = func(string) (time.Duration, fault.Kind) {
					if armed.Load() && len(w.graphArcs(sw)) <= arcsLeft && !struck.Swap(true) {
						return 0, fault.Fail
					}
					return 0, fault.None
				}
				w.startDaemon()
				w.requireExact(sw)

				armed.Store(true)
				sw.do(func(e *editor) {
					id := e.idOf(hub)
					delete(e.pages, id)
					e.log(wiki.Rebind, id, hub)
				})
				w.requireExact(sw)
				assert.True(t, struck.Load(), "no save failed")
			})
		})
	}
}

func TestAPageThatCameAndWentBetweenTwoScansLeavesNoArc(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		sw := w.addWiki("fleeting", syncer.Options{PassDelay: passDelay, ScanPeriod: 4 * time.Minute})
		addUsers(sw, 1, content{})
		w.startDaemon()
		w.requireExact(sw)
		title := wiki.Title{Text: "Spam"}
		sw.do(func(e *editor) { e.newPage(page{title: title}) })
		added := file(sw, title)
		file(sw, wiki.Title{Text: "User0"})
		w.pass(time.Minute)
		require.Contains(t, w.graphArcs(sw), added)
		sw.do(func(e *editor) { delete(e.pages, added.Child) })
		w.requireExact(sw)
	})
}

func TestWikiDelaySpacesThePasses(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		var log callLog
		turns := &syncer.Farm{}
		for _, name := range []string{"a", "b", "c"} {
			w.addWiki(name, syncer.Options{PassDelay: time.Second, WikiDelay: 10 * time.Second, Farm: turns}).sourcePlan = log.plan(0)
		}
		w.startDaemon()
		w.pass(65 * time.Second)
		log.take()
		w.pass(5 * time.Minute)
		assert.Equal(t, 30, log.take()["Changes"])
	})
}
