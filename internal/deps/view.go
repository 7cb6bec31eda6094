package deps

import "github.com/wikisync/wikisync/internal/deps/store"

// view is a part of the graph in memory, read as needed and without locks.
type view struct {
	nodes map[store.ID]*node
	// read runs a function that reads from the store.
	read func(func(*operation))
	// lowered lists the resources whose rank is lower here than in the store.
	lowered []store.ID
}

type node struct {
	head       store.Head
	content    store.Content
	hasContent bool
	// lowered says that the view lists the node.
	lowered bool
}

func newView(size int, read func(func(*operation))) *view {
	return &view{nodes: make(map[store.ID]*node, size), read: read}
}

// load returns the nodes of the ids, with their heads.
func (v *view) load(ids []store.ID) []*node {
	nodes := make([]*node, len(ids))
	var newIDs []store.ID
	var newNodes []*node
	for i, id := range ids {
		n := v.nodes[id]
		if n == nil {
			n = new(node)
			v.nodes[id] = n
			newIDs = append(newIDs, id)
			newNodes = append(newNodes, n)
		}
		nodes[i] = n
	}
	if len(newIDs) > 0 {
		v.read(func(op *operation) {
			for i, head := range op.heads(newIDs) {
				newNodes[i].head = head
			}
		})
	}
	return nodes
}

// loadContents gives the nodes of the ids their heads and contents.
func (v *view) loadContents(ids []store.ID) {
	var missing []store.ID
	for i, n := range v.load(ids) {
		if !n.hasContent && n.head.Known {
			missing = append(missing, ids[i])
		}
		n.hasContent = true
	}
	if len(missing) > 0 {
		v.read(func(op *operation) {
			for i, content := range op.contents(missing) {
				v.nodes[missing[i]].content = content
			}
		})
	}
}

// loadDependencies returns the ids of a resource's dependencies.
func (v *view) loadDependencies(id store.ID) []store.ID {
	v.loadContents([]store.ID{id})
	return idsOfURLs(v.nodes[id].content.Dependencies)
}

func (v *view) rank(id store.ID) int64 { return v.nodes[id].head.Rank }

func (v *view) urls(ids []store.ID) []string {
	urls := make([]string, len(ids))
	for i, id := range ids {
		urls[i] = v.nodes[id].content.URL
	}
	return urls
}
