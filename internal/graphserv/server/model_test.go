package server

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// model is the protocol's meaning, written as plainly as can be. Answers are as [client.ask] gives them.
type model struct {
	arcs   []arc.Arc // normalized
	meta   map[string]string
	staged []arc.Arc // nil without an import
}

func (m *model) neighbours(way string, id uint32) (ids []uint32) {
	for _, a := range m.arcs {
		if way != "successors" && a.Child == id {
			ids = append(ids, a.Parent)
		}
	}
	for _, a := range m.arcs {
		if way != "predecessors" && a.Parent == id {
			ids = append(ids, a.Child)
		}
	}
	return ids
}

// search returns nil for an unknown start.
func (m *model) search(way string, start, maxDepth uint32) (order []uint32, depth, from map[uint32]uint32) {
	if m.neighbours("neighbors", start) == nil {
		return nil, nil, nil
	}
	order, depth, from = []uint32{start}, map[uint32]uint32{start: 0}, map[uint32]uint32{}
	for i := 0; i < len(order) && depth[order[i]] < maxDepth; i++ {
		for _, id := range m.neighbours(way, order[i]) {
			if _, seen := depth[id]; !seen {
				order, depth[id], from[id] = append(order, id), depth[order[i]]+1, order[i]
			}
		}
	}
	return order, depth, from
}

func (m *model) path(to uint32, isGoal func(uint32) bool) string {
	order, _, from := m.search("predecessors", to, arc.MaxID)
	i := slices.IndexFunc(order, isGoal)
	if i < 0 {
		return "NONE."
	}
	var path []arc.Arc
	for id := order[i]; id != to; id = from[id] {
		path = append(path, arc.Arc{Parent: id, Child: from[id]})
	}
	return arcReply(path)
}

func (m *model) cycles(start, maxDepth uint32) string {
	order, depth, from := m.search("successors", start, maxDepth)
	var rows []arc.Arc
	for _, u := range order {
		for _, v := range m.neighbours("successors", u) {
			cycle := []arc.Arc{{Parent: u, Child: v}}
			for at := u; at != start && at != v; at = from[at] {
				cycle = slices.Insert(cycle, 0, arc.Arc{Parent: from[at], Child: at})
			}
			if depth[u] < maxDepth && u != v && cycle[0].Parent == v {
				rows = append(append(rows, arc.Arc{Parent: arc.MaxID, Child: arc.MaxID}), cycle...)
			}
		}
	}
	return arcReply(rows[min(1, len(rows)):])
}

func arcReply(arcs []arc.Arc) string {
	return rowReply(arcs, func(a arc.Arc) string { return fmt.Sprint(a.Parent, ",", a.Child) })
}

func idReply(ids []uint32) string {
	return rowReply(ids, func(id uint32) string { return fmt.Sprint(id) })
}

func rowReply[T any](rows []T, spell func(T) string) string {
	words := []string{"OK.:"}
	for _, row := range rows {
		words = append(words, spell(row))
	}
	return strings.Join(words, " ")
}

// player makes up commands, carries them out on the model, and says what the reply must be.
type player struct {
	model
	*rand.Rand
	ids []uint32
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func (p *player) id() uint32 { return pick(p.Rand, p.ids...) }

func (p *player) someArcs() (arcs []arc.Arc, rows string) {
	for range p.IntN(12) {
		a := arc.Arc{Parent: p.id(), Child: p.id()}
		if len(p.arcs) > 0 && p.IntN(3) == 0 {
			a = pick(p.Rand, p.arcs...)
		}
		arcs = append(arcs, a)
		rows += fmt.Sprint(a.Parent, pick(p.Rand, ",", ", ", " ", "\t,"), a.Child, pick(p.Rand, "\n", "\r\n"))
	}
	return arcs, rows
}

func (p *player) change(gone func(arc.Arc) bool, added []arc.Arc) {
	p.arcs = arc.Normalize(append(slices.DeleteFunc(p.arcs, gone), added...))
}

func (p *player) write() (command, want string) {
	arcs, rows := p.someArcs()
	id, keep := p.id(), func(arc.Arc) bool { return false }
	switch p.IntN(20) {
	case 0, 1:
		p.change(func(a arc.Arc) bool { return slices.Contains(arcs, a) }, nil)
		return "remove-arcs:\n" + rows, "OK."
	case 2, 3:
		command = fmt.Sprintf("replace-predecessors %d:\n", id)
		for i, a := range arcs {
			arcs[i].Child, command = id, command+fmt.Sprintln(a.Parent)
		}
		p.change(func(a arc.Arc) bool { return a.Child == id }, arcs)
		return command, "OK."
	case 4, 5:
		command = fmt.Sprintf("replace-successors %d:\n", id)
		for i, a := range arcs {
			arcs[i].Parent, command = id, command+fmt.Sprintln(a.Child)
		}
		p.change(func(a arc.Arc) bool { return a.Parent == id }, arcs)
		return command, "OK."
	case 6, 7:
		p.change(func(a arc.Arc) bool {
			return a.Child == id || slices.ContainsFunc(arcs, func(b arc.Arc) bool { return a.Child == b.Child })
		}, arcs)
		return "replace-predecessors-many:\n" + rows + fmt.Sprintln(id), "OK."
	case 8:
		return "add-arcs:\n" + rows + pick(p.Rand, "0,1\n", "1\n", "1,4294967296\n") + rows, "ERROR!"
	case 9, 10:
		// So many rows force a compaction.
		p.change(keep, append(arcs, arc.Arc{Parent: id, Child: id}))
		return "add-arcs:\n" + rows + strings.Repeat(fmt.Sprintln(id, id), 2100), "OK."
	case 11:
		name := pick(p.Rand, "a", "b", "B")
		p.meta[name] = fmt.Sprint(id)
		return fmt.Sprint("set-meta ", name, " ", id), "OK."
	case 12:
		name, want := pick(p.Rand, "a", "b", "B"), "OK."
		if p.meta[name] == "" {
			want = "FAILED!"
		}
		delete(p.meta, name)
		return "remove-meta " + name, want
	case 13, 14, 15:
		return p.importStep(arcs, rows)
	}
	p.change(keep, arcs)
	return "add-arcs:\n" + rows, "OK."
}

func (p *player) importStep(arcs []arc.Arc, rows string) (command, want string) {
	command = pick(p.Rand, "begin-import", "begin-import", "abort-import", "clear", "commit-import", "", "", "", "", "")
	switch command = cmp.Or(command, "import-arcs:\n"+rows); {
	case command == "begin-import":
		p.staged = []arc.Arc{}
	case command == "abort-import":
		p.staged = nil
	case command == "clear":
		p.arcs = nil
	case p.staged == nil:
		return command, "FAILED!"
	case command == "commit-import":
		p.arcs, p.staged = arc.Normalize(p.staged), nil
	default:
		p.staged = append(p.staged, arcs...)
	}
	return command, "OK."
}

// selection returns a command that may stand beside an operator, and whether it has an answer.
func (p *player) selection() (command string, ids []uint32, ok bool) {
	id, depth, limit := p.id(), pick[uint32](p.Rand, 0, 1, 2, 3, arc.MaxID), pick(p.Rand, 0, 0, 1, 2, 5, 11)
	switch way := pick(p.Rand, "successors", "predecessors"); p.IntN(5) {
	case 0:
		for _, id := range p.ids {
			if p.neighbours(way, id) == nil && p.neighbours("neighbors", id) != nil {
				ids = append(ids, id)
			}
		}
		return map[string]string{"successors": "list-leaves", "predecessors": "list-roots"}[way], ids, true
	case 1:
		command, ids, ok = fmt.Sprintf("list-%s %d %d", way, id, limit), p.neighbours(way, id), true
	default:
		way = pick(p.Rand, way, way, "neighbors")
		ids, _, _ = p.search(way, id, depth)
		command, ok = fmt.Sprintf("traverse-%s %d %d %d", way, id, depth, limit), ids != nil
	}
	return command, ids[:min(len(ids), cmp.Or(limit, len(ids)))], ok
}

func (p *player) read() (command, want string) {
	id, other, depth := p.id(), p.id(), p.Uint32N(7)
	children := arc.Range{First: id - p.Uint32N(2), Last: other}
	inRange := slices.DeleteFunc(slices.Clone(p.arcs), func(a arc.Arc) bool { return !children.Contains(a.Child) })
	switch p.IntN(14) {
	case 0:
		return fmt.Sprint("find-path ", other, id), p.path(id, func(id uint32) bool { return id == other })
	case 1:
		return fmt.Sprint("find-root ", id), p.path(id, func(id uint32) bool { return p.neighbours("predecessors", id) == nil })
	case 2:
		return fmt.Sprint("find-cycles ", id, depth), p.cycles(id, depth)
	case 3:
		return fmt.Sprint("list-arcs ", children.First, children.Last), arcReply(inRange)
	case 4:
		sum := arc.ChecksumOf(inRange)
		return fmt.Sprint("checksum-arcs ", children.First, children.Last), fmt.Sprint("VALUE: ", sum.Count, sum.Sum)
	case 5:
		return "list-meta", rowReply(slices.Sorted(maps.Keys(p.meta)), func(name string) string { return name + "," + p.meta[name] })
	case 6:
		return "import-status", orNone(p.staged != nil, fmt.Sprint("VALUE: ", len(p.staged)))
	case 7:
		way := pick(p.Rand, "successors", "predecessors", "neighbors")
		order, depths, _ := p.search(way, id, depth)
		return fmt.Sprintf("traverse-%s-withdepth %d %d", way, id, depth),
			orNone(order != nil, rowReply(order, func(id uint32) string { return fmt.Sprint(id, ",", depths[id]) }))
	case 8, 9, 10:
		left, ids, leftOK := p.selection()
		right, others, rightOK := p.selection()
		operator := pick(p.Rand, and, andNot)
		ids = slices.DeleteFunc(ids, func(id uint32) bool { return slices.Contains(others, id) != (operator == and) })
		slices.Sort(ids)
		return left + " " + operator + " " + right, orNone(leftOK && (rightOK || operator == andNot), idReply(ids))
	}
	command, ids, ok := p.selection()
	return command, orNone(ok, idReply(ids))
}

func orNone(exists bool, reply string) string {
	if exists {
		return reply
	}
	return "NONE."
}

func TestRandomCommandsAgreeWithTheModel(t *testing.T) {
	seeds := uint64(200)
	if testing.Short() {
		seeds = 30
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			p := &player{model: model{meta: map[string]string{}}, Rand: rand.New(rand.NewPCG(seed, 0))}
			for range 4 + p.IntN(90) {
				p.ids = append(p.ids, 1+p.Uint32N(pick[uint32](p.Rand, 100, arc.MaxID>>(seed%2*25))))
			}
			slices.Sort(p.ids)
			p.ids = slices.Compact(p.ids)

			disk := vfs.NewCrashableMem()
			c := connect(t, start(t, Options{FS: disk})).withGraph()
			for range 150 {
				c.expect(p.write())
				if p.IntN(20) == 0 {
					disk = disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: p.IntN(101), RNG: p.Rand})
					c = connect(t, start(t, Options{FS: disk}))
					c.ok(ownerLogin, "use-graph g")
				}
				c.expect("list-arcs 1 4294967295", arcReply(p.arcs))
				for range 4 {
					c.expect(p.read())
				}
			}
		})
	}
}
