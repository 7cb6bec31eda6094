package client

import (
	"bytes"
	"strconv"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// status is the first line of a reply.
type status struct {
	head    protocol.Head
	text    string
	hasRows bool
}

func parseStatus(line []byte) (status, bool) {
	heads := [...]protocol.Head{protocol.OK, protocol.Value, protocol.None, protocol.Failed, protocol.Error, protocol.Denied}
	for _, head := range heads {
		if rest, ok := bytes.CutPrefix(line, []byte(head)); ok {
			rest = bytes.TrimSpace(rest)
			return status{head, string(rest), head == protocol.OK && bytes.HasSuffix(rest, []byte(":"))}, true
		}
	}
	return status{}, false
}

func parseNode(text []byte) (uint32, error) {
	id, err := strconv.ParseUint(string(bytes.TrimSpace(text)), 10, 32)
	if err != nil || id == 0 {
		return 0, invalid("GraphServ sent %.40q for a node id", text)
	}
	return uint32(id), nil
}

func parseArc(row []byte) (a arc.Arc, err error) {
	parent, child, _ := bytes.Cut(row, []byte(","))
	if a.Parent, err = parseNode(parent); err == nil {
		a.Child, err = parseNode(child)
	}
	return a, err
}

// collectPairs returns a visitor that puts rows of the form name,value into pairs.
func collectPairs(pairs map[string]string) func(row []byte) error {
	return func(row []byte) error {
		name, value, _ := bytes.Cut(row, []byte(","))
		pairs[string(name)] = string(bytes.TrimSpace(value))
		return nil
	}
}

// errZeroID stops a bad row before it is sent: in add-arcs, one corrupts the original's graph.
var errZeroID = invalid("0 is no legal node id")

func appendNodes(rows []byte, nodes []uint32) ([]byte, error) {
	for _, node := range nodes {
		if node == 0 {
			return nil, errZeroID
		}
		rows = append(strconv.AppendUint(rows, uint64(node), 10), '\n')
	}
	return rows, nil
}

func appendArcs(rows []byte, arcs []arc.Arc) ([]byte, error) {
	var child uint32
	var ending []byte // of the row: arcs mostly come by child
	for _, a := range arcs {
		if a.Parent == 0 || a.Child == 0 {
			return nil, errZeroID
		}
		if a.Child != child {
			child, ending = a.Child, append(strconv.AppendUint(append(ending[:0], ','), uint64(a.Child), 10), '\n')
		}
		rows = append(strconv.AppendUint(rows, uint64(a.Parent), 10), ending...)
	}
	return rows, nil
}

func formatID(id uint32) string { return strconv.FormatUint(uint64(id), 10) }
