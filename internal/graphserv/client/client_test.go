package client

import (
	"context"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/graphserv/server"
	"github.com/wikisync/wikisync/internal/test/original"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const timeout = time.Minute

func connect(t *testing.T, serve func(net.Conn), user, password string) *Client {
	c := New(Config{Address: "test", User: user, Password: password, Timeout: timeout, Dial: func(context.Context, string) (net.Conn, error) {
		near, far := net.Pipe()
		go serve(far)
		return near, nil
	}})
	t.Cleanup(c.Close)
	return c
}

func onOriginal(t *testing.T) (*original.Server, *Graph) {
	double := original.New(original.Options{})
	t.Cleanup(double.Close)
	double.Create("g")
	return double, connect(t, double.ServeConn, "", "").Graph("g")
}

func onOurs(t *testing.T) *Graph {
	ours, err := server.Open(server.Options{Dir: "graphs", FS: vfs.NewMem(), OwnerPassword: "pw"})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, ours.Close()) })
	g := connect(t, ours.ServeConn, server.OwnerUser, "pw").Graph("g")
	require.NoError(t, g.Create(t.Context()))
	return g
}

// writeAtRandom checks every kind of write against a set, with absent and repeated arcs and loops.
func writeAtRandom(t *testing.T, g *Graph, read func() []arc.Arc) {
	ctx, random, model := t.Context(), rand.New(rand.NewPCG(1, 0)), map[arc.Arc]bool{}
	node := func() uint32 { return 1 + random.Uint32N(8) }
	for range 600 {
		child := node()
		var arcs, into []arc.Arc
		var parents []uint32
		for range random.IntN(9) {
			a := arc.Arc{Parent: node(), Child: node()}
			arcs, into, parents = append(arcs, a), append(into, arc.Arc{Parent: a.Parent, Child: child}), append(parents, a.Parent)
		}
		old := slices.DeleteFunc(read(), func(a arc.Arc) bool { return a.Child != child })
		add, remove := into, old
		switch random.IntN(4) {
		case 0:
			add, remove = arcs, nil
			require.NoError(t, g.AddArcs(ctx, arcs))
		case 1:
			add, remove = nil, arcs
			require.NoError(t, g.RemoveArcs(ctx, arcs))
		case 2:
			require.NoError(t, g.ReplacePredecessors(ctx, child, parents))
		default:
			r := Replacement{Children: []uint32{child}, Arcs: arc.Normalize(slices.Clone(into))}
			r.Add, r.Remove = arc.Diff(r.Arcs, old)
			require.NoError(t, g.Replace(ctx, r))
		}
		maps.DeleteFunc(model, func(a arc.Arc, _ bool) bool { return slices.Contains(remove, a) })
		for _, a := range add {
			model[a] = true
		}
		require.True(t, slices.Equal(slices.SortedFunc(maps.Keys(model), arc.Compare), read()))
	}
}

func TestWritesAreRightOnTheOriginal(t *testing.T) {
	double, g := onOriginal(t)
	writeAtRandom(t, g, func() []arc.Arc { return double.Arcs("g") })
	assert.Empty(t, double.Traps())
	assert.Equal(t, 1, double.Connections())
}

func TestWritesAreRightOnOurs(t *testing.T) {
	g := onOurs(t)
	writeAtRandom(t, g, func() []arc.Arc {
		all := arc.Range{First: 1, Last: arc.MaxID}
		arcs, err := g.Arcs(t.Context(), all)
		require.NoError(t, err)
		sum, err := g.Checksum(t.Context(), all)
		require.NoError(t, err)
		require.Equal(t, arc.ChecksumOf(arcs), sum)
		return arcs
	})
}

func TestWhatWouldHarmTheOriginalIsNeverSent(t *testing.T) {
	double, g := onOriginal(t)
	ctx := t.Context()
	assert.Error(t, g.AddArcs(ctx, []arc.Arc{{Parent: 1, Child: 2}, {Parent: 0, Child: 2}}))
	assert.Error(t, g.ReplacePredecessors(ctx, 0, nil))
	assert.Error(t, g.ReplacePredecessors(ctx, 1, []uint32{0}))
	for _, value := range []string{"", "v:", "v:,", "a b", "a\nclear", "<f", "&&", strings.Repeat("x", 1024)} {
		assert.Error(t, g.SetMeta(ctx, "k", value), "%.20q", value)
	}
	assert.Error(t, g.client.Graph("g\nclear").Drop(ctx))
	assert.Error(t, g.CheckFile(ctx, t.TempDir()+"/missing"))
	assert.Error(t, g.LoadFile(ctx, t.TempDir()+"/missing"))

	double.SetMeta("g", map[string]string{"theirs": "v:"})
	info, err := g.Info(ctx)
	require.NoError(t, err)
	assert.Equal(t, Info{Meta: map[string]string{"theirs": "v:"}}, info)
	assert.Empty(t, double.Traps())
}

func TestNodesFindsWhatTheOriginalCannotList(t *testing.T) {
	double, g := onOriginal(t)
	var arcs []arc.Arc
	for _, a := range [][2]uint32{{1, 2}, {2, 2}, {2, 3}, {7, 7}, {500, 501}, {501, 500}, {501, 502}, {arc.MaxID, arc.MaxID}} {
		arcs = append(arcs, arc.Arc{Parent: a[0], Child: a[1]})
	}
	double.SetArcs("g", arcs)
	all, inner, err := g.Nodes(t.Context(), 10)
	require.NoError(t, err)
	assert.Equal(t, []uint32{1, 2, 3, 7, 500, 501, 502, arc.MaxID}, all)
	assert.Equal(t, []uint32{2, 7, 500, 501, arc.MaxID}, inner)
}

func TestARestartOrDropIsNoticedOnTheNextCall(t *testing.T) {
	double, g := onOriginal(t)
	ctx, arcs := t.Context(), []arc.Arc{{Parent: 1, Child: 2}}
	for _, lose := range []func(){double.Restart, func() { double.Drop("g") }} {
		require.NoError(t, g.AddArcs(ctx, arcs))
		lose()
		err := g.AddArcs(ctx, arcs)
		require.ErrorIs(t, err, ErrNoGraph)
		assert.Equal(t, trouble.GraphMissing, trouble.Reason(err))
		require.NoError(t, g.Create(ctx))
	}
}

func TestAHangingGraphTimesOutAndStarvesNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		double, hung := onOriginal(t)
		double.Create("sound")
		var calls sync.WaitGroup
		for range 2 * sharedConnections {
			calls.Go(func() {
				var lost *ConnError
				if assert.ErrorAs(t, hung.do(t.Context(), "add-arcs < /no/such/file"), &lost) {
					assert.True(t, lost.Timeout)
				}
			})
		}
		synctest.Wait()
		asked := time.Now()
		_, err := hung.client.Graph("sound").Info(t.Context())
		require.NoError(t, err)
		assert.Equal(t, maxSlotWait, time.Since(asked))

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err = hung.Info(ctx)
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		calls.Wait()
	})
}

func TestRefusalsAreTypedAndShowNoPassword(t *testing.T) {
	double := original.New(original.Options{Accounts: map[string]original.Account{"w": {Password: "pa#s;s", Level: original.Write}}})
	defer double.Close()
	for _, password := range []string{"hunter2", "hunter2 x", "hunter2\nclear"} {
		_, err := connect(t, double.ServeConn, "w", password).Graphs(t.Context())
		require.ErrorContains(t, err, "password")
		assert.NotContains(t, err.Error(), "hunter2")
	}
	err := connect(t, double.ServeConn, "w", "pa#s;s").Graph("g").Create(t.Context())
	var refusal *RefusedError
	require.ErrorAs(t, err, &refusal)
	assert.Equal(t, protocol.Denied, refusal.Head)
	assert.Equal(t, trouble.GraphDenied, trouble.Reason(err))
}

// FuzzReplies feeds the client anything a server could say. It may fail, but yields no illegal arc.
func FuzzReplies(f *testing.F) {
	f.Add("OK. 2 arcs:\r\n1,2\r\n3, 4\n\n")
	f.Add("HTTP/1.1 400 Bad Request\n")
	f.Fuzz(func(t *testing.T, reply string) {
		g := connect(t, func(conn net.Conn) {
			go func() { _, _ = io.Copy(io.Discard, conn) }()
			_, _ = io.WriteString(conn, "OK. 4\nOK. :\n"+protocol.Extension+"\n\nOK.\n"+reply)
			_ = conn.Close()
		}, "", "").Graph("g")
		if arcs, err := g.Arcs(t.Context(), arc.Range{First: 1, Last: 9}); err == nil {
			_, err = appendArcs(nil, arcs)
			require.NoError(t, err)
		}
	})
}
