package config

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/config/phpvars"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// LocalSettings identifies the wiki that a LocalSettings.php belongs to.
type LocalSettings struct {
	// File is the absolute path, for [Origin].
	File string
	// Name is MediaWiki's id of the wiki: the database, then a hyphen and the table prefix if there is one.
	// A schema of PostgreSQL other than the usual one stands between them, and then both hyphens are there.
	Name                  string
	Database, TablePrefix string
}

// ReadLocalSettings finds out which wiki a LocalSettings.php is for. It runs no PHP unless it is given a program.
// The connection is read by [Config.Wiki], where the wiki's own keys can stand in for
// values that only PHP could tell.
func (c *Config) ReadLocalSettings(path, php string) (LocalSettings, error) {
	p, err := c.readPHPSettings(path, php, "")
	if err != nil {
		return LocalSettings{}, err
	}
	s := LocalSettings{File: p.file, Database: p.database(), TablePrefix: p.tablePrefix()}
	s.Name = s.Database
	if schema := p.schemaInName(); schema != "" {
		s.Name += "-" + schema + "-" + s.TablePrefix
	} else if s.TablePrefix != "" {
		s.Name += "-" + s.TablePrefix
	}
	if len(p.problems) > 0 {
		p.applyConnection(&Wiki{Database: s.Database}, section{}) // so that all missing keys are named at once
	}
	return s, p.failure("give the wiki a section [wiki.NAME] with local_settings and %s")
}

// applyLocalSettings takes from the file what the wiki's own keys leave open.
func (c *Config) applyLocalSettings(w *Wiki, origin Origin, own section) error {
	database, _ := own.lookup("database")
	wikiID := cmp.Or(database.value, w.Name)
	if origin.NamedByFile {
		wikiID = ""
	}
	p, err := c.readPHPSettings(origin.LocalSettings, origin.PHP, wikiID)
	if err != nil {
		return err
	}
	w.Private = p.private()
	if p.ranPHP {
		w.Naming.MediaWiki = p.query.maintenance()
	} else {
		w.Naming.FromFile = p.site(c.codeCache)
	}
	if !own.sets("table_prefix") {
		w.TablePrefix = p.tablePrefix()
	}
	if !own.has("sqlite") {
		w.Database = database.value
		if w.Database == "" {
			w.Database = p.database()
		}
		p.applyConnection(w, own)
	}
	if !own.has("links_host") && w.MySQL.LinksHost == "" {
		p.noteSplitLinks()
	}
	if !overridesAll(own) {
		p.noteGaps()
	}
	w.Notes = append(w.Notes, p.notes...)
	return p.failure("set %s in [wiki." + strings.ReplaceAll(w.Name, "%", "%%") + "]")
}

// overridesAll reports whether a wiki's own keys leave nothing to its LocalSettings.php.
func overridesAll(own section) bool {
	hasLogin := own.sets("user") && own.sets("password")
	hasMySQL := ownsServer(own) && own.has("database") && hasLogin
	hasDatabase := own.has("sqlite") || hasMySQL
	return hasDatabase && own.sets("table_prefix")
}

func ownsServer(own section) bool { return own.has("host") || own.has("socket") }

func (p *phpSettings) database() string {
	name := p.text(p.expectedVariable("wgDBname"), "", "database")
	if name == "" {
		p.fail(p.variable("wgDBname"), "is not set, so this may be no LocalSettings.php", "database")
	}
	return name
}

func (p *phpSettings) tablePrefix() string {
	variable := p.variable("wgDBprefix")
	prefix, err := parseTablePrefix(p.text(variable, "", "table_prefix"))
	if err != nil {
		p.fail(variable, "has other characters than ASCII letters, digits, _ and -", "table_prefix")
	}
	return prefix
}

// applyConnection sets the way to the wiki's database, but for what its own keys say.
func (p *phpSettings) applyConnection(w *Wiki, own section) {
	server := p.primaryServer(w.Database, own)
	switch p.databaseType(server, own) {
	case "sqlite":
		w.SQLite = p.sqliteFile(server, w.Database)
		return
	case "postgres":
		setDatabaseType(&w.MySQL, true)
		p.applyPostgres(server, &w.MySQL, own)
	case "mysql":
		setDatabaseType(&w.MySQL, false)
		if !ownsServer(own) {
			p.applyAddress(server.host, &w.MySQL)
		}
	}
	if !own.sets("user") {
		w.MySQL.User = p.text(server.user, "wikiuser", "user")
	}
	if !own.sets("password") {
		w.MySQL.Password = p.text(server.password, "", "password")
	}
	// MediaWiki encrypts without checking the certificate; [mysql] may ask for more.
	if !own.has("tls") && p.usesTLS(server) && !checksCertificate(&w.MySQL) {
		w.MySQL.TLS = sqlwiki.TLSSkipVerify
	}
}

// databaseType is "" if the file cannot tell it. That is no problem for a wiki that has a server of its own.
func (p *phpSettings) databaseType(server phpServer, own section) string {
	if ownType, _ := own.lookup("db_type"); ownType.value != "" {
		return strings.ToLower(ownType.value)
	}
	if ownsServer(own) {
		if server.kind.Unknown != "" || server.kind.Text == "sqlite" {
			return ""
		}
		return cmp.Or(server.kind.Text, "mysql")
	}
	kind := p.text(server.kind, "mysql", "host or sqlite")
	if !slices.Contains(databaseTypes, kind) {
		p.fail(server.kind, "is not mysql, postgres or sqlite", "host or sqlite")
	}
	return cmp.Or(kind, "mysql")
}

func (p *phpSettings) usesTLS(server phpServer) bool {
	ssl := phpvars.Value{Text: p.text(server.ssl, "", "tls")}
	return ssl.True()
}

func (p *phpSettings) sqliteFile(server phpServer, database string) string {
	file := p.text(server.file, "", "sqlite")
	if file == "" {
		dir := p.text(server.folder, "", "sqlite")
		if dir == "" {
			p.fail(server.folder, "is not set", "sqlite")
		}
		file = filepath.Join(dir, database+".sqlite")
	}
	if !filepath.IsAbs(file) {
		file = filepath.Join(p.installDir, file)
	}
	return file
}

func (p *phpSettings) applyAddress(setting phpSetting, m *sqlwiki.MySQL) {
	server := cmp.Or(p.text(setting, "", "host"), "localhost")
	if _, socket, found := strings.Cut(server, ":/"); found {
		m.Host = "localhost"
		m.Socket = "/" + socket
		return
	}
	host, port, err := parseHost(server)
	if err != nil {
		p.fail(setting, "is not host, host:port or localhost:/socket", "host")
	}
	// To PHP, a bare localhost is the default socket, whose path only [mysql] can tell us.
	if server != "localhost" {
		m.Socket = ""
	}
	m.Host = host
	m.Port = cmp.Or(port, defaultMySQLPort)
}

// private reports whether anonymous reading is forbidden, or may be.
func (p *phpSettings) private() bool {
	granted, set := p.Variables["wgGroupPermissions"].Get("*", "read")
	revoked, _ := p.Variables["wgRevokePermissions"].Get("*", "read")
	withheld := set && !granted.True()
	return withheld || revoked.True() || revoked.Unknown != ""
}

// noteSplitLinks notes link tables that MediaWiki keeps in a database of their own.
func (p *phpSettings) noteSplitLinks() {
	for _, domain := range []string{"virtual-links", "virtual-categorylinks", "virtual-templatelinks"} {
		if mapping, found := p.Variables["wgVirtualDomainsMapping"].Get(domain); found {
			p.note(mapping,
				"$wgVirtualDomainsMapping moves the link tables; if they are on another server, set links_host")
			return
		}
	}
}
