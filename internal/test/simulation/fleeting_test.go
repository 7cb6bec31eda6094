package simulation

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/test/fault"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// These are unlogged changes that reach the graph, and are undone before the copy of the page table has them.

func TestAPageThatGoesAfterAWriteThatWasNeverSaved(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		sw := w.addWiki("w", syncer.Options{PassDelay: passDelay, ScanPeriod: time.Minute})
		addUsers(sw, 1, content{categories: []wiki.Title{hub}})
		var fleeting atomic.Uint32
		sw.savePlan = func(string) (time.Duration, fault.Kind) {
			if !slices.ContainsFunc(w.graphArcs(sw), func(a arc.Arc) bool { return a.Child == fleeting.Load() }) {
				return 0, fault.None
			}
			sw.do(func(e *editor) { delete(e.pages, fleeting.Swap(0)) })
			return 0, fault.Fail
		}
		w.startDaemon()
		w.pass(time.Second)
		sw.do(func(e *editor) {
			fleeting.Store(e.newPage(page{title: wiki.Title{Text: "Fleeting"}, text: content{categories: []wiki.Title{hub}}}))
			e.relink(fleeting.Load())
		})
		w.pass(3 * time.Minute)
		require.Zero(t, fleeting.Load(), "its arc was never written")
		w.requireExact(sw)
	})
}

func TestACategoryThatNoScanMeets(t *testing.T) {
	scenario(t, func(t *testing.T, w *world) {
		sw, ghost := w.addWiki("w", syncer.Options{PassDelay: passDelay, ScanPeriod: time.Minute}), wiki.Category("Ghost")
		member := addUsers(sw, 1, content{categories: []wiki.Title{hub, ghost}})[0]
		const ghostID = 1_000_000
		var scansLeft atomic.Int32
		sw.sourcePlan = func(call string) (time.Duration, fault.Kind) {
			sw.do(func(e *editor) {
				if call == "Scan" {
					delete(e.pages, e.idOf(ghost))
					scansLeft.Add(-1)
				} else if call == "Parents" && scansLeft.Load() >= 0 {
					e.pages[ghostID] = page{title: ghost}
				}
			})
			return 0, fault.None
		}
		w.startDaemon()
		w.pass(10 * time.Second)
		scansLeft.Store(2)
		sw.do(func(e *editor) { e.relink(member) })
		w.pass(time.Minute)
		require.Contains(t, w.graphArcs(sw), arc.Arc{Parent: ghostID, Child: member})
		w.pass(3 * time.Minute)
		w.requireExact(sw)
	})
}
