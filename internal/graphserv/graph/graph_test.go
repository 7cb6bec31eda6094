package graph

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

var everyID = arc.Range{Last: arc.MaxID}

func carryOn(int) error { return nil }

// shapes gives, by name, ways to draw an arc.
var shapes = map[string]func(*rand.Rand) arc.Arc{
	"dense": func(r *rand.Rand) arc.Arc {
		return arc.Arc{Parent: 1 + r.Uint32N(300), Child: 1 + r.Uint32N(20_000)}
	},
	"sparse": func(r *rand.Rand) arc.Arc {
		return arc.Arc{Parent: arc.MaxID - r.Uint32N(2000)*2_000_000, Child: 1 + r.Uint32N(arc.MaxID)}
	},
	"two far clusters": func(r *rand.Rand) arc.Arc {
		return arc.Arc{Parent: 1 + r.Uint32N(5000), Child: arc.MaxID - r.Uint32N(5000)}
	},
	"hubs both ways": func(r *rand.Rand) arc.Arc {
		if r.IntN(2) == 0 {
			return arc.Arc{Parent: 7, Child: 1 + r.Uint32N(100_000)}
		}
		return arc.Arc{Parent: 1 + r.Uint32N(100_000), Child: 50_000}
	},
	"repeats and loops": func(r *rand.Rand) arc.Arc {
		return arc.Arc{Parent: 1 + r.Uint32N(9), Child: 1 + r.Uint32N(9)}
	},
}

func draw(r *rand.Rand, shape func(*rand.Rand) arc.Arc, n int) []arc.Arc {
	arcs := make([]arc.Arc, n)
	for i := range arcs {
		arcs[i] = shape(r)
	}
	return arcs
}

func build(t testing.TB, arcs ...arc.Arc) *Graph {
	t.Helper()
	g, err := Build(t.Context(), ListOf(arcs...))
	require.NoError(t, err)
	return g
}

func snapshotOf(t testing.TB, g *Graph) []byte {
	t.Helper()
	var file bytes.Buffer
	require.NoError(t, g.WriteSnapshot(&file))
	return file.Bytes()
}

// requireHolds checks both directions, the counts and a traversal against normalized arcs.
func requireHolds(t *testing.T, g *Graph, want []arc.Arc) {
	t.Helper()
	require.Equal(t, len(want), g.ArcCount())
	require.True(t, slices.Equal(want, slices.Collect(g.Arcs(everyID))), "arcs by child")
	if len(want) == 0 {
		require.Zero(t, g.Stats())
		return
	}
	members, stats := map[uint32][]uint32{}, Stats{MinID: arc.MaxID}
	for i, a := range want {
		members[a.Parent] = append(members[a.Parent], a.Child)
		stats.MinID, stats.MaxID = min(stats.MinID, a.Parent, a.Child), max(stats.MaxID, a.Parent, a.Child)
		if i == 0 || want[i-1].Child != a.Child {
			stats.Children++
		}
	}
	stats.Parents = len(members)
	require.Equal(t, stats, g.Stats())

	s := g.NewSearch(carryOn)
	defer s.Close()
	for parent, children := range members {
		if got, _ := s.Select(Neighbours{Of: parent}); !slices.Equal(children, got) {
			require.Equal(t, children, got, "successors of %d", parent)
		}
	}
	start := want[len(want)/2].Parent
	order, seen := []uint32{start}, map[uint32]bool{start: true}
	for i := 0; i < len(order); i++ {
		for _, child := range members[order[i]] {
			if !seen[child] {
				order, seen[child] = append(order, child), true
			}
		}
	}
	for _, rows := range []int{len(order)/2 + 1, len(order)} {
		got, err := s.Select(Traversal{Start: start, Depth: arc.MaxID, Max: uint32(rows)})
		require.NoError(t, err)
		require.True(t, slices.Equal(order[:rows], got), "the first %d of a traversal", rows)
	}
	all := Traversal{Start: start, Depth: arc.MaxID}
	both, err := s.Intersect(all, all)
	require.NoError(t, err)
	slices.Sort(order)
	require.True(t, slices.Equal(order, both), "intersection")
}

func TestBuildAndSnapshotKeepEveryArc(t *testing.T) {
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			for _, size := range []int{0, 1, 9, 700, chunkLen + 3*bucketLen/2} {
				arcs := draw(rand.New(rand.NewPCG(1, uint64(size))), shape, size)
				g, want := build(t, arcs...), arc.Normalize(arcs)
				requireHolds(t, g, want)

				file := snapshotOf(t, g)
				require.True(t, bytes.Equal(file, snapshotOf(t, build(t, want...))), "order and repeats must not matter")
				read, err := ReadSnapshot(bytes.NewReader(file), int64(len(file)))
				require.NoError(t, err)
				requireHolds(t, read, want)
			}
		})
	}
}

func TestChangesLeaveEarlierVersionsAlone(t *testing.T) {
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(2, 3))
			want := arc.Normalize(draw(r, shape, 3000))
			base := build(t, want...)
			g, history := base, map[*Graph][]arc.Arc{base: want}
			var added, removed []arc.Arc
			for step := range 12 {
				listed := draw(r, shape, 1+r.IntN(900))
				for range len(want) / 4 {
					listed = append(listed, want[r.IntN(len(want))])
				}
				plan, next := g.PlanAdd, arc.Normalize(slices.Concat(want, listed))
				if step%2 == 1 {
					plan = g.PlanRemove
					next, _ = arc.Diff(want, arc.Normalize(slices.Clone(listed)))
				}
				change, err := plan(t.Context(), ListOf(listed...))
				require.NoError(t, err)
				g.Apply(Change{Add: []arc.Arc{{Parent: 123_456_789, Child: 987_654_321}}}) // a write that fails

				rebuilt, err := g.Rebuild(t.Context(), change)
				require.NoError(t, err)
				require.Zero(t, rebuilt.Pending())
				g, want = g.Apply(change), next
				history[g], history[rebuilt] = want, want
				added, removed = append(added, change.Add...), append(removed, change.Remove...)
			}
			for version, arcs := range history {
				requireHolds(t, version, arcs)
			}
			requireHolds(t, base.Apply(Net(added, removed)), want)
		})
	}
}

func TestSnapshotSizeIgnoresTheGreatestID(t *testing.T) {
	g := build(t, arc.Arc{Parent: 1, Child: arc.MaxID}, arc.Arc{Parent: arc.MaxID, Child: 1 << 31})
	require.Less(t, len(snapshotOf(t, g)), 100)
	require.Equal(t, 3, g.nodeCount())
}

func TestSnapshotRefusesAnOverlay(t *testing.T) {
	g := Empty().Apply(Change{Add: []arc.Arc{{Parent: 1, Child: 2}}})
	require.Error(t, g.WriteSnapshot(&bytes.Buffer{}))
}

func TestWritesStopWithTheirContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	one := arc.Arc{Parent: 1, Child: 2}
	_, err := Build(ctx, ListOf(one))
	require.ErrorIs(t, err, context.Canceled)
	_, err = build(t, one).Rebuild(ctx, Change{})
	require.ErrorIs(t, err, context.Canceled)
	_, err = Empty().PlanAdd(ctx, ListOf(one))
	require.ErrorIs(t, err, context.Canceled)
}

func ring(t testing.TB, size uint32) *Graph {
	var arcs []arc.Arc
	for id := uint32(1); id <= size; id++ {
		arcs = append(arcs, arc.Arc{Parent: id, Child: id%size + 1})
	}
	return build(t, arcs...)
}

func TestEverySearchStopsAtAProgressCallAndLeavesNoTrace(t *testing.T) {
	const size = 2 * progressSteps
	g, stop := ring(t, size), errors.New("stop")
	all := Traversal{Start: 1, Depth: arc.MaxID}
	for name, ask := range map[string]func(*Search) error{
		"traversal": func(s *Search) error { _, err := s.Select(all); return err },
		"roots":     func(s *Search) error { _, err := s.Select(Ends{Predecessors}); return err },
		"operator":  func(s *Search) error { _, err := s.Subtract(Neighbours{Of: 1}, all); return err },
		"path":      func(s *Search) error { _, err := s.PathFromRoot(1); return err },
		"cycles":    func(s *Search) error { return s.Cycles(1, arc.MaxID, nil) },
		"checksum":  func(s *Search) error { _, err := s.Checksum(everyID); return err },
	} {
		s := g.NewSearch(func(int) error { return stop })
		require.ErrorIs(t, ask(s), stop, name)
		s.progress = carryOn
		ids, err := s.Select(all)
		require.NoError(t, err)
		require.Len(t, ids, size, name)
		s.Close()
	}
}

func TestALongRingIsOneCycle(t *testing.T) {
	const size = 200_000
	s := ring(t, size).NewSearch(carryOn)
	defer s.Close()
	var lengths []int
	require.NoError(t, s.Cycles(1, arc.MaxID, func(ids []uint32) error {
		lengths = append(lengths, len(ids))
		return nil
	}))
	require.Equal(t, []int{size}, lengths)
}

func TestASearchAllocatesNothingForEachNode(t *testing.T) {
	s := ring(t, 10_000).NewSearch(carryOn)
	defer s.Close()
	require.LessOrEqual(t, testing.AllocsPerRun(3, func() {
		_, _ = s.Select(Traversal{Start: 1, Depth: arc.MaxID})
	}), 1.0)
}

func TestGapListsOfEveryWidth(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 5))
	for width := range 33 {
		for count := 1; count < 3*groupLen; count++ {
			values := make([]uint32, count)
			for i := range values {
				values[i] = uint32(r.Uint64N(1 << width))
			}
			slices.Sort(values)
			data := make([]byte, gapsSize(values)+groupOverrun)
			size := putGaps(data, values)
			require.Equal(t, gapsSize(values), size)
			require.Equal(t, count, countGaps(data[:size]))
			require.Equal(t, values, appendGaps(nil, data, 0, size, unlimited))
		}
	}
}

func TestASequenceFindsValuesHoweverTheyAreSpread(t *testing.T) {
	r := rand.New(rand.NewPCG(8, 9))
	for _, size := range []int{0, 1, blockLen, blockLen + 1, 100 * blockLen} {
		values, builder := make([]uint64, size), newSequenceBuilder(size)
		for i, v := 0, uint64(5); i < size; i++ {
			v += 1 + r.Uint64N(1<<(r.IntN(200)/199*20+1))
			values[i] = v
			builder.add(v)
		}
		s := builder.finish()
		for _, near := range append(values, 1, arc.MaxID) {
			for v := near - 1; v <= near+1; v++ {
				want, _ := slices.BinarySearch(values, v)
				require.Equal(t, want, s.search(v))
			}
		}
	}
}

func FuzzReadSnapshot(f *testing.F) {
	for _, shape := range shapes {
		f.Add(snapshotOf(f, build(f, draw(rand.New(rand.NewPCG(6, 7)), shape, 12)...)))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		g, err := ReadSnapshot(bytes.NewReader(file), int64(len(file)))
		if err != nil {
			require.ErrorIs(t, err, ErrMalformed)
			return
		}
		arcs := slices.Collect(g.Arcs(everyID))
		require.Len(t, arcs, g.ArcCount())
		require.True(t, slices.IsSortedFunc(arcs, arc.Compare))
		s := g.NewSearch(carryOn)
		defer s.Close()
		for _, a := range arcs {
			_, err := s.Select(Traversal{Start: a.Child, Direction: BothWays, Depth: arc.MaxID})
			require.NoError(t, err)
		}
	})
}

func TestAStreamInAnyOrderMakesTheSameGraph(t *testing.T) {
	for name, shape := range shapes {
		r := rand.New(rand.NewPCG(3, 4))
		unordered := draw(r, shape, 3*bucketLen)
		ordered := arc.Normalize(slices.Clone(unordered))
		want, half, few := snapshotOf(t, build(t, ordered...)), len(ordered)/2, len(ordered)/50
		for order, arcs := range map[string][]arc.Arc{
			"none":           unordered,
			"ascending":      ordered,
			"a slice twice":  slices.Concat(ordered[:half+few], ordered[half:]),
			"a slice late":   slices.Concat(ordered[:half], ordered[half+few:], ordered[half:half+few]),
			"the last first": slices.Concat(ordered[len(ordered)-1:], ordered),
		} {
			g, err := BuildFrom(t.Context(), len(arcs), func(visit func([]arc.Arc)) error {
				for chunk := range slices.Chunk(slices.Clone(arcs), 1001) {
					visit(chunk)
				}
				return nil
			})
			require.NoError(t, err)
			require.Equal(t, len(ordered), g.ArcCount(), "%s, %s", name, order)
			require.True(t, bytes.Equal(want, snapshotOf(t, g)), "%s, %s", name, order)
		}
	}
}
