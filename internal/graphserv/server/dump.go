package server

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/graphserv/store"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// A dump is the magic line, the number of arcs, a line for each meta variable, and the arcs.
const (
	dumpMagic  = "GraphCoreDump-02"
	dumpMeta   = "META: "
	dumpEquals = " = "
)

func (c *call) dumpGraph() error {
	state := c.target.State()
	return c.writeFile(c.words[0], func(out *output) error {
		out.line(dumpMagic)
		out.line(strconv.Itoa(state.Arcs.ArcCount()))
		for _, name := range slices.Sorted(maps.Keys(state.Meta)) {
			out.line(dumpMeta, name, dumpEquals, state.Meta[name])
		}
		writeArcs(out, state.Arcs.Arcs(arc.Range{Last: arc.MaxID}), ", ")
		return nil
	})
}

func (c *call) loadGraph() error {
	return c.readFile(c.words[0], func(in *input) error {
		list, meta, err := readDump(in, c.server.options.MaxDataSet)
		if err != nil {
			return failed("not a usable dump: %v", err)
		}
		return c.target.Replace(c.ctx, list, meta)
	})
}

// readDump reads a dump that is followed by a blank line.
func readDump(in *input, limit int) (*graph.List, map[string]string, error) {
	if line, err := in.line(); err != nil || string(line) != dumpMagic {
		return nil, nil, errors.Join(errors.New("the first line must be "+dumpMagic), err)
	}
	line, err := in.line()
	count, ok := parseNumber(line)
	if !ok {
		return nil, nil, errors.Join(errors.New("the second line must be the number of arcs"), err)
	}
	meta, err := readDumpMeta(in)
	if err != nil {
		return nil, nil, err
	}
	list, err := dataSet{shape: arcRows, limit: limit}.read(in)
	if err != nil {
		return nil, nil, err
	}
	if int64(list.Len()) != int64(count) {
		return nil, nil, fmt.Errorf("it announces %d arcs and holds %d", count, list.Len())
	}
	return list, meta, nil
}

func readDumpMeta(in *input) (map[string]string, error) {
	meta := map[string]string{}
	for len(meta) <= store.MaxMetas {
		next, err := in.peek()
		if err != nil {
			return nil, err
		}
		if next != dumpMeta[0] {
			return meta, nil
		}
		line, err := in.line()
		if err != nil {
			return nil, err
		}
		assignment, isMeta := strings.CutPrefix(string(line), dumpMeta)
		name, value, _ := strings.Cut(assignment, dumpEquals)
		if !isMeta || checkMeta(name, value) != nil {
			return nil, fmt.Errorf("line %d is not %sNAME%sVALUE", in.lines, dumpMeta, dumpEquals)
		}
		meta[name] = value
	}
	return nil, store.ErrTooManyMetas
}
