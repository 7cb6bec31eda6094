package deps

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// The limits on input.
const (
	MaxURL             = 2048
	MaxHash            = 256
	MaxDependencies    = 20_000
	MaxDependencyBytes = 4 << 20
	// MaxPage bounds a pop and a listing.
	MaxPage = 10_000
	// Times are kept in nanoseconds, in 64 bits.
	firstYear, lastYear = 1700, 2250
	maxRank             = 1 << 62
	maxFailure          = 500
)

// The errors that are the caller's doing. Any other is the store's, and the call may be repeated.
var (
	ErrInvalid = errors.New("invalid request")
	ErrUnknown = errors.New("no such resource")
	ErrNoLease = errors.New("the lease has ended, and the resource may be another worker's")
)

type invalidError string

func (e invalidError) Error() string { return string(e) }
func (invalidError) Unwrap() error   { return ErrInvalid }

// Invalidf returns an [ErrInvalid] with a message of its own.
func Invalidf(format string, args ...any) error { return invalidError(fmt.Sprintf(format, args...)) }

// Update is all that is to be known about a URL.
type Update struct {
	URL          string    `json:"url"`
	Hash         string    `json:"hash,omitempty"`
	Timestamp    time.Time `json:"timestamp"`
	Dependencies []string  `json:"dependencies,omitempty"`

	// AsOf is the newest state of the dependencies that the resource reflects. It defaults to
	// the state at the pop if Lease is given, else to Timestamp.
	AsOf  time.Time `json:"as_of,omitzero"`
	Lease string    `json:"lease,omitempty"`
	// KeepDependencies leaves the dependencies as they are. DependenciesOnly leaves everything else,
	// and IfChanged everything if hash and dependencies are the stored ones.
	KeepDependencies bool `json:"keep_dependencies,omitempty"`
	DependenciesOnly bool `json:"dependencies_only,omitempty"`
	IfChanged        bool `json:"if_changed,omitempty"`

	// Changed and Rank are written by an export. The rank spares an import its cycle searches.
	Changed time.Time `json:"changed,omitzero"`
	Rank    int64     `json:"rank,omitempty,string"`
}

// Status is what has become of an update.
type Status string

// The statuses. The last three are failures.
const (
	Updated     Status = "updated"
	Unchanged   Status = "unchanged"
	Ignored     Status = "ignored"
	Cycle       Status = "cycle"
	Invalid     Status = "invalid"
	Unavailable Status = "unavailable"
)

// Result answers an update.
type Result struct {
	URL    string `json:"url"`
	Status Status `json:"status"`
	// Dirty says that the resource is still older than a dependency.
	Dirty bool `json:"dirty"`
	// Pending says that part of the effect is left to the background.
	Pending bool `json:"pending,omitempty"`
	// Reason says why an update was ignored, and Error why it failed.
	Reason string `json:"reason,omitempty"`
	Error  string `json:"error,omitempty"`
	// Cycle starts and ends with URL. Each member would depend on the next.
	Cycle []string `json:"cycle,omitempty"`
}

func checkURL(what, url string) error {
	switch {
	case url == "":
		return Invalidf("%s is missing or empty", what)
	case len(url) > MaxURL:
		return Invalidf("%s has %d bytes; the limit is %d", what, len(url), MaxURL)
	}
	for i := range len(url) {
		if url[i] < ' ' || url[i] == 0x7f {
			return Invalidf("%s holds a control character; percent-encode it", what)
		}
	}
	if !utf8.ValidString(url) {
		return Invalidf("%s is not UTF-8; percent-encode it", what)
	}
	return nil
}

// normalize checks the update, sorts its dependencies and fills in AsOf. It returns the lease's number, or 0.
func (u *Update) normalize() (lease uint64, err error) {
	if err := checkURL("url", u.URL); err != nil {
		return 0, err
	}
	switch {
	case len(u.Hash) > MaxHash:
		return 0, Invalidf("hash has %d bytes; the limit is %d", len(u.Hash), MaxHash)
	case u.Timestamp.IsZero():
		return 0, Invalidf("timestamp is missing; give it in RFC 3339, as 2026-01-31T12:00:00Z")
	case len(u.Dependencies) > MaxDependencies:
		return 0, Invalidf("there are %d dependencies; the limit is %d", len(u.Dependencies), MaxDependencies)
	case u.KeepDependencies && (u.DependenciesOnly || len(u.Dependencies) > 0):
		return 0, Invalidf("keep_dependencies goes with neither dependencies nor dependencies_only")
	case u.AsOf.After(u.Timestamp) || u.Changed.After(u.Timestamp):
		return 0, Invalidf("as_of and changed must not be after timestamp")
	case u.Rank < 0 || u.Rank > maxRank:
		return 0, Invalidf("rank is out of range; leave it out")
	}
	for _, t := range [...]time.Time{u.Timestamp, u.AsOf, u.Changed} {
		if !t.IsZero() && (t.Year() < firstYear || t.Year() > lastYear) {
			return 0, Invalidf("the time %s is not within the years %d to %d", t.Format(time.RFC3339), firstYear, lastYear)
		}
	}
	size := 0
	for i, url := range u.Dependencies {
		if size += len(url); checkURL("", url) != nil {
			return 0, checkURL("dependency "+strconv.Itoa(i+1), url)
		}
	}
	if size > MaxDependencyBytes {
		return 0, Invalidf("the dependencies have %d bytes together; the limit is %d", size, MaxDependencyBytes)
	}
	u.Dependencies = slices.Clone(u.Dependencies)
	slices.Sort(u.Dependencies)
	u.Dependencies = slices.Compact(u.Dependencies)

	asOf := u.Timestamp
	if u.Lease != "" {
		var due int64
		if lease, due, err = parseLease(u.Lease); err != nil {
			return 0, err
		}
		asOf = timeOf(min(due, asOf.UnixNano()))
	}
	if u.AsOf.IsZero() {
		u.AsOf = asOf
	}
	return lease, nil
}

// formatLease puts into the token what the worker will have seen, so that a late report is still judged rightly.
func formatLease(lease uint64, due int64) string {
	return fmt.Sprintf("%016x-%016x", lease, uint64(due))
}

func parseLease(token string) (lease uint64, due int64, err error) {
	first, second, _ := strings.Cut(token, "-")
	lease, err = strconv.ParseUint(first, 16, 64)
	seen, errSeen := strconv.ParseUint(second, 16, 64)
	if err != nil || errSeen != nil || lease == 0 || formatLease(lease, int64(seen)) != token {
		return 0, 0, Invalidf("lease is not a token that a pop has given")
	}
	return lease, int64(seen), nil
}

func timeOf(nanoseconds int64) time.Time { return time.Unix(0, nanoseconds).UTC() }

// clip cuts text to at most size bytes of valid UTF-8.
func clip(text string, size int) string { return strings.ToValidUTF8(text[:min(len(text), size)], "") }
