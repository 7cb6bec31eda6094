// Package options holds the settings of the parts that carry Wikibase changes, as plain values.
// The configuration fills them in, and each part takes those that it needs.
package options

import (
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// The values of [Client.Mode] and [Client.NotificationJob].
const (
	ModeNotify = "notify"
	ModeApply  = "apply"

	JobAuto     = "auto"
	JobByEntity = "EntityChangeNotification"
	JobByID     = "ChangeNotification"
)

// Client is all that is needed to carry changes to one client wiki.
type Client struct {
	Wiki   sqlwiki.Options
	Shared SharedTables
	Queues Queues
	SiteID string
	// RepoSiteID is empty if no repo is configured. IsRepo says that the client is the repo itself.
	RepoSiteID string
	IsRepo     bool
	// RepoWikiID is what MediaWiki calls the repo. Only notifications need it.
	RepoWikiID string

	Mode            string
	NotificationJob string
	// Interwiki is the repo's prefix on the client; empty means that its site tables give it.
	Interwiki string
	APIURL    string
	// NamespaceNames add to the English names and those of the API.
	NamespaceNames         map[string]int
	PurgeBatchSize         int
	RecentChangesBatchSize int
	// RecentChanges says which affected pages get a row: "first" (batch), "all" or "none".
	RecentChanges  string
	NullRevisions  bool
	SharedAccounts bool
	// RollbackWindow is how long after an edit its page gets no null revision.
	RollbackWindow time.Duration
	// EntityCache says where the wiki's cache of entities is. It counts in apply mode alone.
	EntityCache string
}

// Farm knows the settings of wikis by their names. Its errors are about that wiki's own files.
type Farm interface {
	// Client returns any wiki's settings as a client.
	Client(name string) (Client, error)
	// Tables returns where a wiki's tables are.
	Tables(name string) (sqlwiki.Options, error)
	// SiteID returns the id by which the repo knows a wiki.
	SiteID(name string) string
}
