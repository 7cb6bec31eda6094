package options

import (
	"net/netip"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/secret"
)

// The values of a subscriber's mode.
const (
	PushFull  = "full"
	PushDelta = "delta"
	PushPurge = "purge"
)

// Repo says where entities are read.
type Repo struct {
	// Name is that of the repo's wiki.
	Name string
	// EntityDataURL, if set, is its Special:EntityData, for what its database does not hold.
	EntityDataURL string
	// UserAgent names wikisync and its operator to the repo's web servers.
	UserAgent string
}

// Push says who gets changes over HTTP.
type Push struct {
	Subscribers []Subscriber
	// BatchSize is the most changes in one push.
	BatchSize int
	// Hold is how long a subscriber that takes nothing keeps changes from being pruned.
	Hold time.Duration
	// EntityDataURL is the repo's Special:EntityData, for what its database does not hold.
	EntityDataURL string
	// PublicURL is where others reach the HTTP interface; empty means the host that a request names.
	PublicURL string

	// WebSub turns the hub on.
	WebSub bool
	// AllowCallbacks are the networks, beyond the public internet, where a callback may be.
	AllowCallbacks   []netip.Prefix
	MaxSubscriptions int
	// SubscribeRate is the requests that the hub takes from one address in a minute.
	SubscribeRate int
	MaxLease      time.Duration
}

// Subscriber is a receiver, or a wiki whose pages are purged.
type Subscriber struct {
	Name    string
	URL     secret.Text
	Mode    string
	Secrets Secrets
	// Entities are ids, and letters with a star as in P*. None means all.
	Entities []string
	// MaxEntities is the most entities that the sender subscribes to for it.
	MaxEntities int

	// User, if set, says that URL is a wiki's API, where pages are to be purged.
	User     string
	Password secret.Text
	// Wiki, if set, names that wiki, so that the pages can be looked up in its database.
	Wiki   string
	SiteID string
	MaxLag int
}

// Secrets sign pushes. Old is set while they are being rotated.
type Secrets struct{ Current, Old secret.Text }

// Keys returns those that are set.
func (s Secrets) Keys() []string {
	keys := []string{string(s.Current), string(s.Old)}
	return slices.DeleteFunc(keys, func(key string) bool { return key == "" })
}

// WebSubPrefix begins the names of the hub's subscribers, and of no others.
const WebSubPrefix = "websub:"

// SubscriptionPrefix and a subscriber's name are its id in the repo's table of subscriptions.
const SubscriptionPrefix = "wikisync:"
