package client

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// status is the first line of a reply.
type status struct {
	head    protocol.Head
	text    string
	hasRows bool
}

var heads = [...]protocol.Head{
	protocol.OK, protocol.Value, protocol.None, protocol.Failed, protocol.Error, protocol.Denied,
}

func parseStatus(line []byte) (status, bool) {
	for _, head := range heads {
		rest, ok := bytes.CutPrefix(line, []byte(head))
		if !ok {
			continue
		}
		text := string(bytes.TrimSpace(rest))
		hasRows := head == protocol.OK && strings.HasSuffix(text, ":")
		return status{head: head, text: text, hasRows: hasRows}, true
	}
	return status{}, false
}

func parseNode(text []byte) (uint32, error) {
	id, err := strconv.ParseUint(string(bytes.TrimSpace(text)), 10, 32)
	if err != nil || id == 0 {
		return 0, graphError("GraphServ sent %.40q for a node id", text)
	}
	return uint32(id), nil
}

func parseArc(row []byte) (arc.Arc, error) {
	parentText, childText, _ := bytes.Cut(row, []byte(","))
	parent, err := parseNode(parentText)
	if err != nil {
		return arc.Arc{}, err
	}
	child, err := parseNode(childText)
	if err != nil {
		return arc.Arc{}, err
	}
	return arc.Arc{Parent: parent, Child: child}, nil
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
var errZeroID = graphError("0 is no legal node id")

func appendNodes(rows []byte, nodes []uint32) ([]byte, error) {
	for _, node := range nodes {
		if node == 0 {
			return nil, errZeroID
		}
		rows = strconv.AppendUint(rows, uint64(node), 10)
		rows = append(rows, '\n')
	}
	return rows, nil
}

func appendArcs(rows []byte, arcs []arc.Arc) ([]byte, error) {
	// Arcs mostly come by child, so the end of a row is spelt once for all the child's rows.
	var child uint32
	var ending []byte
	for _, a := range arcs {
		if a.Parent == 0 || a.Child == 0 {
			return nil, errZeroID
		}
		if a.Child != child {
			child = a.Child
			ending = append(ending[:0], ',')
			ending = strconv.AppendUint(ending, uint64(child), 10)
			ending = append(ending, '\n')
		}
		rows = strconv.AppendUint(rows, uint64(a.Parent), 10)
		rows = append(rows, ending...)
	}
	return rows, nil
}

func formatID(id uint32) string { return strconv.FormatUint(uint64(id), 10) }

func parseCount(text string) (int64, error) {
	n, err := strconv.ParseUint(text, 10, 63)
	if err != nil {
		return 0, graphError("GraphServ sent %.40q for a count", text)
	}
	return int64(n), nil
}
