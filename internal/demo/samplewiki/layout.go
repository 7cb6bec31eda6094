package samplewiki

import (
	"fmt"
)

// Layout is the schema of a MediaWiki release.
type Layout int

// The layouts, oldest first. Where a table has a link's target both by title and by id,
// rows are written in a mix of the old form, the new form and both.
const (
	MW119 Layout = 119 // no page_links_updated, rc_type only
	MW135 Layout = 135 // templatelinks by title
	MW138 Layout = 138 // templatelinks by title and by id
	MW139 Layout = 139 // templatelinks by id
	MW144 Layout = 144 // categorylinks by title and by id
	MW145 Layout = 145 // categorylinks by id
	MW146 Layout = 146 // no rc_type
)

// Layouts lists them all.
var Layouts = []Layout{MW119, MW135, MW138, MW139, MW144, MW145, MW146}

func (l Layout) String() string { return fmt.Sprintf("MW%d", int(l)) }

func (l Layout) hasLinksUpdated() bool   { return l >= MW135 }
func (l Layout) hasLinkTarget() bool     { return l >= MW138 }
func (l Layout) templatesByTitle() bool  { return l <= MW138 }
func (l Layout) categoriesByTitle() bool { return l <= MW144 }
func (l Layout) categoriesByID() bool    { return l >= MW144 }
