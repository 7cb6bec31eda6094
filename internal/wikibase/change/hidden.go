package change

import (
	"encoding/json"
	"maps"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/php"
)

// Hidden says which parts of an edit the public may not see. Its bits are those of MediaWiki's rev_deleted.
type Hidden uint8

// The bits of [Hidden]. Suppressed hides the parts from administrators too.
const (
	HiddenComment Hidden = 2
	HiddenUser    Hidden = 4
	Suppressed    Hidden = 8
)

// UnknownUser is the name that MediaWiki reserves for an author whom it cannot name.
const UnknownUser = "Unknown user"

// Known returns the bits that concern a change. There are none unless the comment or the user is hidden.
func (h Hidden) Known() Hidden {
	if h&(HiddenComment|HiddenUser) == 0 {
		return 0
	}
	return h & (HiddenComment | HiddenUser | Suppressed)
}

// Hiding says that parts of a revision are hidden on the repo. It holds nothing of what is hidden.
type Hiding struct {
	Entity   string    `json:"entity"`
	Revision uint64    `json:"revision"`
	Hidden   Hidden    `json:"hidden"`
	Time     time.Time `json:"time"`
	// RunEnd is the last of the same user's edits in a row, with which a client may have merged this one.
	RunEnd     uint64    `json:"run_end"`
	RunEndTime time.Time `json:"run_end_time"`
}

// IsEntityID reports whether a text is an id such as Q42.
func IsEntityID(text string) bool { return entityID.MatchString(text) }

// Without returns the change less the hidden parts. It leaves c as it is.
func (c *Change) Without(hidden Hidden) *Change {
	hidden = hidden.Known()
	if hidden == 0 {
		return c
	}
	public := *c
	public.Hidden |= hidden
	var blanks php.Map
	if hidden&HiddenComment != 0 {
		public.Comment = ""
		blanks = blanks.With(php.Pairs("comment", "")...)
	}
	if hidden&HiddenUser != 0 {
		public.User = ""
		public.UserID = 0
		public.CentralUserID = 0
		// Wikibase's client needs some name.
		blanks = blanks.With(php.Pairs("user_text", UnknownUser, "central_user_id", int64(0))...)
	}
	if c.Metadata != nil {
		public.Metadata = c.Metadata.With(blanks...)
	}
	public.Info = infoWith(c.Info, blanks)
	public.Members = nil
	for _, member := range c.Members {
		public.Members = append(public.Members, member.Without(hidden))
	}
	return &public
}

// infoWith replaces entries in the metadata of a change_info. What cannot be read may hold anything, so it is dropped.
func infoWith(info string, entries php.Map) string {
	var parts map[string]json.RawMessage
	if err := json.Unmarshal([]byte(info), &parts); err != nil || parts == nil {
		return ""
	}
	var stored map[string]json.RawMessage
	_ = json.Unmarshal(parts["metadata"], &stored)
	metadata := map[string]json.RawMessage{}
	maps.Copy(metadata, stored)
	// None of these values can fail to encode.
	for _, entry := range entries {
		metadata[entry.Key.(string)], _ = json.Marshal(entry.Value)
	}
	parts["metadata"], _ = json.Marshal(metadata)
	text, _ := json.Marshal(parts)
	return string(text)
}
