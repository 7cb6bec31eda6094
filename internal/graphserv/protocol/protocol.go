// Package protocol holds what a GraphServ client and server must agree on:
// the heads of replies, the rule for names, and the extensions.
package protocol

// Version is the answer to protocol-version.
const Version = "4"

// Head is the first word of a reply.
type Head string

// The heads. Only OK can carry a data set.
const (
	OK     Head = "OK."
	Value  Head = "VALUE:"
	None   Head = "NONE."
	Failed Head = "FAILED!"
	Error  Head = "ERROR!"
	Denied Head = "DENIED!"
)

// ListExtensions is the command that tells our server from the original, which refuses it.
// Its rows are the names of the extensions.
const ListExtensions = "list-extensions"

// Extension is the row by which a server says that it has none of the original's defects
// and knows the commands below.
const Extension = "wikisync-1"

// The commands of [Extension], described in docs/graphserv.rst.
const (
	ReplacePredecessorsMany = "replace-predecessors-many"
	ChecksumArcs            = "checksum-arcs"
	ListArcs                = "list-arcs"
	BeginImport             = "begin-import"
	ImportArcs              = "import-arcs"
	ImportStatus            = "import-status"
	CommitImport            = "commit-import"
	AbortImport             = "abort-import"
)

// ValidName reports whether name can name a graph or a meta variable:
// it consists of letters, digits, _ and -, and does not start with a digit.
func ValidName(name string) bool {
	if name == "" || isDigit(name[0]) {
		return false
	}
	for _, c := range []byte(name) {
		if !isLetter(c) && !isDigit(c) && c != '_' && c != '-' {
			return false
		}
	}
	return true
}

func isLetter(c byte) bool { return ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z') }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
