// Package config turns the files that operators write into typed settings:
// wikisync's INI file, my.cnf, LocalSettings.php and wiki lists.
//
// No error of this package holds a password, and its types hide theirs from fmt and log/slog.
// They keep them in encoding/json, so their JSON must go to trusted peers only.
package config

import (
	"time"

	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// Config is a whole configuration file, with defaults filled in and paths made absolute.
type Config struct {
	// File is where the settings came from; it is empty if all are defaults.
	File     string
	StateDir string
	// HTTPListen is empty if the HTTP interface is off.
	HTTPListen string
	Access     Access
	// MySQL and GraphServ are the farm's servers, before any wiki's own keys apply.
	MySQL     sqlwiki.MySQL
	GraphServ GraphServ
	Embedded  Embedded
	Meta      sqlwiki.Meta
	Wikibase  options.Dispatch
	Push      options.Push
	Receive   options.Receive
	// Wikis is the default list: [sync] wikis, then the [wiki.*] sections whose categories are on, without repeats.
	Wikis []string
	// WikiDelay is the least time between the starts of two wikis' passes.
	WikiDelay time.Duration
	// ListPeriod is how often the daemon reads its list of wikis anew.
	ListPeriod time.Duration

	// These are kept for [Config.Wiki] and [Config.Client]; their values are known to be good.
	sync         section
	wikibase     section
	wikiSections map[string]section
	// noSecret says which of the farm's secrets could not be read.
	noSecret error
	// notes are about the farm's my.cnf, and so go with every wiki. listNotes are about its wiki lists.
	notes     []string
	listNotes []string
	phpCache  *phpCache
	codeCache *codeCache
}

// GraphServ says how to reach a graph server.
type GraphServ struct {
	// Host is empty for the embedded server.
	Host      string
	Port      int
	User      string
	Password  string
	Colocated bool
	Timeout   time.Duration
}

// Wiki is all that is needed to sync one wiki.
type Wiki struct {
	Name   string
	Source SourceKind
	// API has a URL if the wiki's address is known, and a login only if that is its source.
	API  api.Site
	Dump Dump
	// Database has the suffix already.
	Database    string
	TablePrefix string
	// SQLite, if set, is the wiki's database file, and MySQL is unused.
	SQLite    string
	MySQL     sqlwiki.MySQL
	Graph     string
	GraphServ GraphServ
	// Namespaces of the children, ascending; nil means all.
	Namespaces  []int
	CreateGraph bool
	// ForceImport lets an import begin that is not expected to fit the machine.
	ForceImport bool
	PassDelay   time.Duration
	// IdleDelay is the longest that the pass delay of an idle wiki in a big farm grows to.
	IdleDelay time.Duration
	// ScanPeriod and AuditPeriod are 0 if switched off.
	ScanPeriod  time.Duration
	AuditPeriod time.Duration
	MaxBackoff  time.Duration
	// WikiDelay is the farm's, unless the wiki has its own.
	WikiDelay time.Duration
	// Private says that the wiki's LocalSettings.php forbids anonymous reading.
	Private bool
	// Naming is how the names of the wiki's namespaces are known, or can be learned.
	Naming Naming
	// Notes name what was not followed in the wiki's files and could change these settings.
	Notes []string
}

// Tables returns where the wiki's tables are.
func (w Wiki) Tables() sqlwiki.Options {
	return sqlwiki.Options{
		Name:        w.Name,
		Database:    w.Database,
		TablePrefix: w.TablePrefix,
		SQLite:      w.SQLite,
		MySQL:       w.MySQL,
		Namespaces:  w.Namespaces,
	}
}

// Origin is what the source of a wiki's name knows about it beyond the configuration file.
type Origin struct {
	// Host is the database host that the meta-database gives.
	Host string
	// LocalSettings is a LocalSettings.php named on the command line.
	LocalSettings string
	// PHP is a program named on the command line, which asks MediaWiki for its settings.
	PHP string
	// URL, Contact and Dump are from the command line too.
	URL, Contact, Dump string
	// NamedByFile says that the wiki's name comes from LocalSettings, so that it cannot choose among a farm's wikis.
	NamedByFile bool
}
