package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
)

func TestADamagedGraphIsRebuilt(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		s.follow(w).stop()
		files, err := filepath.Glob(s.path("state/graphs/*.graph"))
		require.NoError(t, err)
		require.Len(t, files, 1)
		data, err := os.ReadFile(files[0])
		require.NoError(t, err)
		const inFirstRecord = 50
		data[inFirstRecord] ^= 1
		require.NoError(t, os.WriteFile(files[0], data, 0o600))

		s.start()
		s.daemon.awaitOutput(`(a graph is damaged)`)
		s.awaitExact(w)
	}, embedded)
}

// flipBit damages the newest file that matches a pattern, at a place counted from its end.
func (s *site) flipBit(pattern string, fromEnd func(size int) int) {
	s.t.Helper()
	files, err := filepath.Glob(s.path(pattern))
	require.NoError(s.t, err)
	require.NotEmpty(s.t, files)
	data, err := os.ReadFile(slices.Max(files))
	require.NoError(s.t, err)
	data[max(0, len(data)-fromEnd(len(data)))] ^= 1
	require.NoError(s.t, os.WriteFile(slices.Max(files), data, 0o600))
}

func inLastWrite(int) int { return 20 }

func inFirstBlock(size int) int { return size - 20 }

func TestADamagedLogAfterACleanStopLosesNothing(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	s.follow(w).stop()
	s.ok("pause", w.name)
	s.flipBit("state/state/*.log", inLastWrite)
	s.start()
	condition := s.status(w.name).Condition
	require.NotNil(t, condition)
	require.Equal(t, fsm.ReasonPaused, condition.Reason)
}

// storeDamages each end a process, and then damage its store.
var storeDamages = map[string]func(s *site, p *process, store string){
	"log after a kill": func(s *site, p *process, store string) {
		p.kill()
		s.flipBit(store+"/*.log", inFirstBlock)
	},
	"table": func(s *site, p *process, store string) {
		p.stop()
		s.flipBit(store+"/*.sst", inFirstBlock)
	},
	"manifest": func(s *site, p *process, store string) {
		p.stop()
		s.flipBit(store+"/MANIFEST-*", inLastWrite)
	},
}

func TestADamagedStateIsReportedWithARemedyThatWorks(t *testing.T) {
	for name, damage := range storeDamages {
		t.Run(name, func(t *testing.T) {
			onEach(t, func(t *testing.T, s *site) {
				w := smallWiki(t)
				s.follow(w).stop()
				s.start() // which moves the first run's log into a table
				s.ok("pause", w.name)
				damage(s, s.daemon, "state/state")
				for _, command := range [][]string{{"run", "--once"}, {"status"}} {
					message := s.fails(command...)
					require.Regexp(t, `the state in \S+ is damaged: .*rename the folder.*lost is the pauses`, message)
					require.Less(t, len(message), 600)
				}

				require.NoError(t, os.Rename(s.path("state/state"), s.path("state/state.damaged")))
				w.edit()
				s.start()
				s.awaitExact(w)
				s.awaitPass(w.name)
			}, embedded, standalone)
		})
	}
}

func TestADamagedDependencyStoreIsReportedWithARemedyThatWorks(t *testing.T) {
	for name, damage := range storeDamages {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newSite(t, embedded).serveDeps()
			d.put("", "a")
			d.process.stop()
			d.serve()
			d.put("a", "b")
			export := d.ok(d.args("export")...)
			damage(d.site, d.process, "deps-data")
			require.Regexp(t, `the dependency store in deps-data is damaged: .*rename the folder.*deps import`,
				d.fails("deps", "serve", "--listen", d.address))

			require.NoError(t, os.Rename(d.path("deps-data"), d.path("damaged")))
			d.serve()
			d.ok(d.args("import", d.write("export.jsonl", export))...)
			require.Equal(t, export, d.ok(d.args("export")...))
		})
	}
}
