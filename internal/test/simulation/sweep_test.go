package simulation

import (
	"fmt"
	"math"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/test/fault"
)

// TestEachCallMayFail fails the first call of a short workload, then the second, until a run gets
// through untouched. Scan and audit are off, so nothing makes up for a lost change.
func TestEachCallMayFail(t *testing.T) {
	for _, edge := range []struct {
		name  string
		plan  func(*simWiki) *fault.Plan
		kinds []fault.Kind
	}{
		{"database", func(sw *simWiki) *fault.Plan { return &sw.sourcePlan }, []fault.Kind{fault.Fail, fault.Panic}},
		{"graph", func(sw *simWiki) *fault.Plan { return &sw.graphPlan }, []fault.Kind{fault.Cut, fault.LoseReply}},
		{"store", func(sw *simWiki) *fault.Plan { return &sw.savePlan }, []fault.Kind{fault.Fail}},
	} {
		for _, kind := range edge.kinds {
			for _, onOriginal := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s/%v/original=%v", edge.name, kind, onOriginal), func(t *testing.T) {
					t.Parallel()
					stride := int64(1)
					if testing.Short() {
						stride = 13
					}
					for failing, struck := int64(1), true; struck && !t.Failed(); failing += stride {
						var calls atomic.Int64
						synctest.Test(t, func(t *testing.T) {
							defer func() {
								if t.Failed() {
									t.Logf("with call %d failing", failing)
								}
							}()
							workload(t, onOriginal, func(sw *simWiki) {
								*edge.plan(sw) = func(string) (time.Duration, fault.Kind) {
									if calls.Add(1) == failing {
										return 0, kind
									}
									return 0, fault.None
								}
							})
						})
						struck = calls.Load() >= failing
						require.True(t, struck || failing > 5, "the workload made too few calls")
					}
				})
			}
		}
	}
}

func workload(t *testing.T, onOriginal bool, arm func(*simWiki)) {
	w := newWorld(t, 1, onOriginal)
	sizes := syncer.Sizes{Changes: 8, Pages: 30, Dependents: 6, Scan: 20, Load: 15, Guarded: math.MaxInt64}
	sw := w.addWiki("swept", syncer.Options{PassDelay: 5 * time.Second, Sizes: sizes})
	arm(sw)
	w.startDaemon()
	w.pass(time.Second)
	imported := sw.arcs()
	for _, action := range []func(*editor){(*editor).edit, (*editor).move, (*editor).delete, (*editor).edit, (*editor).edit, (*editor).move} {
		sw.do(action)
	}
	sw.do(func(e *editor) {
		for _, job := range e.later {
			job.do()
		}
		e.later = nil
	})
	require.NotEqual(t, imported, sw.arcs())
	w.requireExact(sw)
	if onOriginal {
		require.Empty(t, w.original.Traps())
	}
}
