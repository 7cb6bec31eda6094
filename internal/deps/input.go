package deps

import (
	"errors"
	"fmt"
	"slices"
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
	// firstYear and lastYear bound the times, which are kept in 64 bits of nanoseconds.
	firstYear = 1700
	lastYear  = 2250
	maxRank   = 1 << 62
	// maxFailure is how many bytes of a failure's text are kept.
	maxFailure = 500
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
	// KeepDependencies leaves the dependencies as they are.
	KeepDependencies bool `json:"keep_dependencies,omitempty"`
	// DependenciesOnly changes nothing but the dependencies of a resource that is known.
	DependenciesOnly bool `json:"dependencies_only,omitempty"`
	// IfChanged changes nothing if the hash and the dependencies are the stored ones.
	IfChanged bool `json:"if_changed,omitempty"`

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

func checkURL(url string) error {
	if fault := faultOfURL(url); fault != "" {
		return Invalidf("url %s", fault)
	}
	return nil
}

// faultOfURL returns what is wrong with a URL, as the end of a sentence, or "".
func faultOfURL(url string) string {
	if url == "" {
		return "is missing or empty"
	}
	if len(url) > MaxURL {
		return fmt.Sprintf("has %d bytes; the limit is %d", len(url), MaxURL)
	}
	for i := range len(url) {
		if url[i] < ' ' || url[i] == 0x7f {
			return "holds a control character; percent-encode it"
		}
	}
	if !utf8.ValidString(url) {
		return "is not UTF-8; percent-encode it"
	}
	return ""
}

// normalize checks the update, sorts its dependencies and fills in AsOf. It returns the lease's number, or 0.
func (u *Update) normalize() (lease uint64, err error) {
	if err := u.check(); err != nil {
		return 0, err
	}
	u.Dependencies = slices.Clone(u.Dependencies)
	slices.Sort(u.Dependencies)
	u.Dependencies = slices.Compact(u.Dependencies)

	asOf := u.Timestamp
	if u.Lease != "" {
		token, err := parseLeaseToken(u.Lease)
		if err != nil {
			return 0, err
		}
		lease = token.lease
		asOf = timeOf(min(token.newestChange, u.Timestamp.UnixNano()))
	}
	if u.AsOf.IsZero() {
		u.AsOf = asOf
	}
	return lease, nil
}

func (u *Update) check() error {
	if err := checkURL(u.URL); err != nil {
		return err
	}
	switch {
	case len(u.Hash) > MaxHash:
		return Invalidf("hash has %d bytes; the limit is %d", len(u.Hash), MaxHash)
	case u.Timestamp.IsZero():
		return Invalidf("timestamp is missing; give it in RFC 3339, as 2026-01-31T12:00:00Z")
	case len(u.Dependencies) > MaxDependencies:
		return Invalidf("there are %d dependencies; the limit is %d", len(u.Dependencies), MaxDependencies)
	case u.KeepDependencies && (u.DependenciesOnly || len(u.Dependencies) > 0):
		return Invalidf("keep_dependencies goes with neither dependencies nor dependencies_only")
	case u.AsOf.After(u.Timestamp) || u.Changed.After(u.Timestamp):
		return Invalidf("as_of and changed must not be after timestamp")
	case u.Rank < 0 || u.Rank > maxRank:
		return Invalidf("rank is out of range; leave it out")
	}
	for _, t := range [...]time.Time{u.Timestamp, u.AsOf, u.Changed} {
		if !t.IsZero() && (t.Year() < firstYear || t.Year() > lastYear) {
			return Invalidf("the time %s is not within the years %d to %d", t.Format(time.RFC3339), firstYear, lastYear)
		}
	}
	return checkDependencies(u.Dependencies)
}

func checkDependencies(urls []string) error {
	size := 0
	for i, url := range urls {
		if fault := faultOfURL(url); fault != "" {
			return Invalidf("dependency %d %s", i+1, fault)
		}
		size += len(url)
	}
	if size > MaxDependencyBytes {
		return Invalidf("the dependencies have %d bytes together; the limit is %d", size, MaxDependencyBytes)
	}
	return nil
}

func timeOf(nanoseconds int64) time.Time { return time.Unix(0, nanoseconds).UTC() }

// clip cuts text to at most size bytes of valid UTF-8.
func clip(text string, size int) string { return strings.ToValidUTF8(text[:min(len(text), size)], "") }
