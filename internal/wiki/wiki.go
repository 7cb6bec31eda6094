// Package wiki holds what is known of a wiki, as plain values: titles, pages and changes.
// It knows no SQL and no graph.
package wiki

import (
	"cmp"
	"hash/fnv"
	"strconv"
	"strings"
	"time"
)

// CategoryNamespace is the number of the namespace whose pages can be parents.
const CategoryNamespace = 14

// Title names a page. Text is the database's bytes: underscores for spaces, no prefix.
type Title struct {
	Namespace int
	Text      string
}

// Category returns the title of a category.
func Category(text string) Title { return Title{Namespace: CategoryNamespace, Text: text} }

// IsCategory reports whether the title is in the category namespace.
func (t Title) IsCategory() bool { return t.Namespace == CategoryNamespace }

// CompareTitles orders titles by namespace, then by their bytes.
func CompareTitles(a, b Title) int {
	return cmp.Or(cmp.Compare(a.Namespace, b.Namespace), strings.Compare(a.Text, b.Text))
}

var canonicalNamespaces = []string{
	"", "Talk", "User", "User_talk", "Project", "Project_talk", "File", "File_talk", "MediaWiki",
	"MediaWiki_talk", "Template", "Template_talk", "Help", "Help_talk", "Category", "Category_talk",
}

// String gives the title with its canonical prefix. Namespaces that a wiki adds are given by
// number, since the database does not hold their names.
func (t Title) String() string {
	switch {
	case t.Namespace == 0:
		return t.Text
	case t.Namespace > 0 && t.Namespace < len(canonicalNamespaces):
		return canonicalNamespaces[t.Namespace] + ":" + t.Text
	default:
		return "{{ns:" + strconv.Itoa(t.Namespace) + "}}:" + t.Text
	}
}

// Hash returns a number that stands for the title, and is never 0. It is stored, so it must not change.
func (t Title) Hash() uint64 {
	h := fnv.New64a()
	h.Write([]byte(strconv.Itoa(t.Namespace) + ":" + t.Text))
	return max(h.Sum64(), 1)
}

// Time is a moment on the database's clock, in seconds since 1970. 0 means unknown.
type Time uint32

// TimeOf converts t, clamped to what a Time can hold.
func TimeOf(t time.Time) Time { return Time(min(max(t.Unix(), 0), 1<<32-1)) }

// Std converts the time back.
func (t Time) Std() time.Time { return time.Unix(int64(t), 0).UTC() }

// Page is a page and its present title.
type Page struct {
	ID    uint32
	Title Title
}

// Relation is a way in which pages depend on a title.
type Relation uint8

// The values are stored.
const (
	// Users transclude the page of that title.
	Users Relation = 1
	// Members are in the category of that title.
	Members Relation = 2
	// Successors are under a page in the graph. The wiki knows nothing of this relation.
	Successors Relation = 3
)

// Bookmark is a place in the list of a title's dependents. The zero value is its start.
type Bookmark struct {
	Page uint32
	// Key is whatever else the source needs to go on from there. It is stored.
	Key string
}

// DependentSlice is a part of the list of a title's dependents. It may be empty before the end.
type DependentSlice struct {
	Pages []uint32
	// Next is where to go on, unless this is the End.
	Next Bookmark
	End  bool
}

// Dependent is a page that stands in some [Relation] to a title. The page is 0 if it is not tracked.
type Dependent struct {
	On   Title
	Page uint32
}

// Lag is how far a database is behind its primary.
type Lag struct {
	Behind time.Duration
	// TooHigh says that work which can wait should wait.
	TooHigh bool
	// Stopped says that replication stands still. Unknown says that a replica may be further behind.
	Stopped, Unknown bool
}
