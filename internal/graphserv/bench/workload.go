package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

const graphName = "wikisync-bench"

type figure struct {
	name, unit string
	value      float64
}

// exchange is a command with the rows that must come back.
type exchange struct {
	command string
	want    []uint32
}

// workload is the same for every server.
type workload struct {
	*options
	wiki          *wiki
	load          exchange
	everything    exchange
	intersections []exchange
	replacements  [][]exchange // for each round, since a repeat would change nothing
}

func newWorkload(w *wiki, file string, o *options) *workload {
	root := w.categories[0]
	work := &workload{
		options:    o,
		wiki:       w,
		load:       exchange{command: "add-arcs < " + file},
		everything: exchange{fmt.Sprintf("traverse-successors %d 4294967295", root), w.search(nil, root, math.MaxInt)},
	}
	for range o.Queries {
		left, belowLeft := w.midSizedCategory()
		right, belowRight := w.midSizedCategory()
		slices.Sort(belowLeft)
		work.intersections = append(work.intersections, exchange{
			fmt.Sprintf("traverse-successors %d 5 && traverse-successors %d 5", left, right),
			slices.DeleteFunc(belowLeft, func(id uint32) bool { return !slices.Contains(belowRight, id) }),
		})
	}
	for range o.Rounds {
		var round []exchange
		for range o.Writes {
			command := fmt.Sprintf("replace-predecessors %d:\n", 1+w.random.IntN(w.pages))
			for _, parent := range w.pickParents(4, len(w.categories)) {
				command += fmt.Sprintln(parent)
			}
			round = append(round, exchange{command: command})
		}
		work.replacements = append(work.replacements, round)
	}
	return work
}

// trial is a workload's run on one server. After an error it does nothing more.
type trial struct {
	*workload
	client  *client
	pid     int
	figures []figure
	err     error
}

func (w *workload) measure(server string) ([]figure, error) {
	address, process, _ := strings.Cut(server, "=")
	pid, err := strconv.Atoi(process)
	if err != nil {
		return nil, errors.New("expected ADDRESS=PID")
	}
	c, err := dial(address)
	if err != nil {
		return nil, err
	}
	defer c.conn.Close()
	t := &trial{workload: w, client: c, pid: pid}

	t.send("authorize password " + w.Login)
	t.time("load", func(round int) []exchange {
		if round > 0 {
			t.send("drop-graph " + graphName)
		}
		t.send("create-graph " + graphName)
		t.send("use-graph " + graphName)
		if round == 0 {
			t.memory("resident before the load")
		}
		return []exchange{w.load}
	})
	t.memory("resident after the load")
	t.time("traversal reaching every page", func(int) []exchange { return []exchange{w.everything} })
	t.time("intersection of two depth-5 traversals", func(int) []exchange { return w.intersections })
	t.time("replace-predecessors", func(round int) []exchange { return w.replacements[round] })
	t.memory("resident at the end")
	if !w.Keep {
		t.send("drop-graph " + graphName)
	}
	return t.figures, t.err
}

func (t *trial) send(command string) (rows []string) {
	if t.err == nil {
		t.err = t.client.do(command, func(row []byte) { rows = append(rows, string(row)) })
	}
	return rows
}

// time records the server's CPU time for one of the commands that prepare returns.
func (t *trial) time(name string, prepare func(round int) []exchange) {
	var times []float64
	for round := range t.Rounds {
		exchanges := prepare(round)
		before := t.settledCPU()
		for _, e := range exchanges {
			if t.err == nil {
				t.err = t.client.check(e)
			}
		}
		times = append(times, (t.settledCPU()-before).Seconds()*1000/float64(len(exchanges)))
	}
	t.figures = append(t.figures, figure{name, "ms", median(times)})
}

func (t *trial) settledCPU() (used time.Duration) {
	if t.err == nil {
		time.Sleep(t.Aftermath)
		used, t.err = cpuTime(t.pid)
	}
	return used
}

func (t *trial) memory(name string) {
	for _, row := range t.send("stats q") {
		if text, ok := strings.CutPrefix(row, "ProcRSS,"); ok {
			var bytes float64
			bytes, t.err = strconv.ParseFloat(text, 64)
			t.figures = append(t.figures, figure{name, "bytes an arc", bytes / float64(len(t.wiki.arcs))})
			return
		}
	}
	t.err = cmp.Or(t.err, errors.New("stats gives no ProcRSS"))
}
