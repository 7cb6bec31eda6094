package state

import "bytes"

// Key names the sync of one wiki into one graph. Neither name may hold a NUL byte.
type Key struct {
	Wiki  string `json:"wiki"`
	Graph string `json:"graph"`
}

// The keys of formats 1 to 3. Numbers are big-endian, and KEY is the wiki, NUL, the graph, NUL.
//
//	format, id                    the store's own
//	w KEY                         Wiki, as JSON
//	h KEY 0|1                     notable and routine history, as JSON
//	p KEY r queue page            a Recheck
//	p KEY t relation ns title     a Fanout
//	p KEY t 3 parent              a Fanout over the graph's arcs, from format 2 on
//	s KEY b block                 a copy of the page table, which the index replaces from format 3 on
//	s KEY d page                  the mark of a page that the index cannot vouch for; 1 until a scan meets it
//	s KEY c page                  the mark of a category that came, went or was renamed, from format 3 on
//	x KEY number                  an entry of the index's log, in the form that package index gives it
//	n name                        what a wiki has said of its names, in the form that package sites gives it
//	u name                        a subscriber to pushes, in the form that package push gives it
const (
	formatKey = "format"
	idKey     = "id"

	wikiSpace     = 'w'
	historySpace  = 'h'
	pendingSpace  = 'p'
	markSpace     = 's'
	indexLogSpace = 'x'

	recheckTag  = 'r'
	fanoutTag   = 't'
	pageCopyTag = 'b'
)

// in returns the wiki's key in one of the spaces, followed by rest.
func (k Key) in(space byte, rest ...byte) []byte {
	key := make([]byte, 0, len(k.Wiki)+len(k.Graph)+len(rest)+8)
	key = append(key, space)
	key = append(key, k.Wiki...)
	key = append(key, 0)
	key = append(key, k.Graph...)
	key = append(key, 0)
	return append(key, rest...)
}

// pastPrefix returns the least key above all with the prefix, whose last byte must be below 255.
func pastPrefix(prefix []byte) []byte {
	end := bytes.Clone(prefix)
	end[len(end)-1]++
	return end
}
