package config

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/config/phpvars"
	"github.com/wikisync/wikisync/internal/textfile"
)

// LocalSettings identifies the wiki that a LocalSettings.php belongs to.
type LocalSettings struct {
	// File is the absolute path, for [Origin].
	File string
	// Name is MediaWiki's id of the wiki: the database, then a hyphen and the table prefix if there is one.
	Name                  string
	Database, TablePrefix string
}

// ReadLocalSettings finds out which wiki a LocalSettings.php is for, without running PHP.
// The connection is read by [Config.Wiki], where the wiki's own keys can stand in for
// values that only PHP could tell.
func ReadLocalSettings(path string) (LocalSettings, error) {
	php, err := readPHPSettings(path, "give the wiki a section [wiki.NAME] with local_settings and ", "")
	if err != nil {
		return LocalSettings{}, err
	}
	s := LocalSettings{File: php.file, Database: php.database(), TablePrefix: php.tablePrefix()}
	if s.Name = s.Database; s.TablePrefix != "" {
		s.Name += "-" + s.TablePrefix
	}
	return s, php.err
}

// phpSettings hands out MediaWiki's settings, and keeps the first error about one that was asked for.
type phpSettings struct {
	*phpvars.Script
	file, installDir string
	// A remedy is a key's name between these two.
	remedyStart, remedyEnd string
	err                    error
}

func readPHPSettings(path, remedyStart, remedyEnd string) (*phpSettings, error) {
	file, err := resolvePath("", path)
	if err != nil {
		return nil, err
	}
	p := &phpSettings{
		file: file, installDir: cmp.Or(os.Getenv("MW_INSTALL_PATH"), filepath.Dir(file)),
		remedyStart: remedyStart, remedyEnd: remedyEnd,
	}
	if p.Script, err = phpvars.Read(file, map[string]string{"IP": p.installDir}); err != nil {
		return nil, err
	}
	if v := p.Variables["wgDBtype"]; v.Text != "" && v.Text != "mysql" && v.Text != "sqlite" {
		return nil, place{v.File, v.Line}.errorf("$wgDBtype is %q, but wikisync reads only MySQL, MariaDB and SQLite wikis", v.Text)
	}
	return p, nil
}

// fail records a problem with a variable, which setting key would get around.
func (p *phpSettings) fail(variable, problem, key string) {
	if p.err != nil {
		return
	}
	message := fmt.Sprintf("$%s %s; %s%s%s", variable, problem, p.remedyStart, key, p.remedyEnd)
	if v, set := p.Variables[variable]; set {
		p.err = place{v.File, v.Line}.errorf("%s", message)
	} else {
		p.err = fmt.Errorf("%s: %s", p.file, message)
	}
}

// get returns a variable, or else MediaWiki's default for it.
func (p *phpSettings) get(variable, fallback, key string) string {
	v, set := p.Variables[variable]
	switch {
	case !set:
		return fallback
	case v.Unknown != "":
		p.fail(variable, v.Unknown+", and wikisync does not run PHP", key)
	case !utf8.ValidString(v.Text) && p.err == nil:
		p.err = place{v.File, v.Line}.errorf("$%s: %w", variable, textfile.ErrNotUTF8)
	}
	return v.Text
}

// need is get for a variable that the installer always writes: if it is absent, a missed include is the suspect.
func (p *phpSettings) need(variable, fallback, key string) string {
	if _, set := p.Variables[variable]; !set && p.Missed != nil {
		p.Variables[variable] = *p.Missed
	}
	return p.get(variable, fallback, key)
}

func (p *phpSettings) database() string {
	name := p.need("wgDBname", "", "database")
	if name == "" {
		p.fail("wgDBname", "is not set, so this may be no LocalSettings.php", "database")
	}
	return name
}

func (p *phpSettings) tablePrefix() string {
	prefix, err := parseTablePrefix(p.get("wgDBprefix", "", "table_prefix"))
	if err != nil {
		p.fail("wgDBprefix", "has other characters than ASCII letters, digits, _ and -", "table_prefix")
	}
	return prefix
}

// applyLocalSettings takes from the file what the wiki's own keys leave open.
func (w *Wiki) applyLocalSettings(file string, own section) error {
	p, err := readPHPSettings(file, "set ", " in [wiki."+w.Name+"]")
	if err != nil {
		return err
	}
	w.Private = p.private()
	if _, set := own.lookup("table_prefix"); !set {
		w.TablePrefix = p.tablePrefix()
	}
	if own.has("sqlite") {
		return p.err
	}
	if database, _ := own.lookup("database"); database.value != "" {
		w.Database = database.value
	} else {
		w.Database = p.database()
	}
	ownServer := own.has("host") || own.has("socket")
	if !ownServer && p.get("wgDBtype", "mysql", "host or sqlite") == "sqlite" {
		dir := p.need("wgSQLiteDataDir", "", "sqlite")
		if dir == "" {
			p.fail("wgSQLiteDataDir", "is not set", "sqlite")
		}
		if w.SQLite = filepath.Join(dir, w.Database+".sqlite"); !filepath.IsAbs(dir) {
			w.SQLite = filepath.Join(p.installDir, w.SQLite)
		}
		return p.err
	}
	if !ownServer {
		p.server(&w.MySQL)
	}
	p.login(&w.MySQL, own)
	return p.err
}

func (p *phpSettings) server(m *MySQL) {
	if servers := p.Variables["wgDBservers"]; servers.Unknown != "" {
		p.fail("wgDBservers", "lists several servers", "host")
	}
	server := cmp.Or(p.need("wgDBserver", "", "host"), "localhost")
	if _, socket, found := strings.Cut(server, ":/"); found {
		m.Host, m.Socket = "localhost", "/"+socket
		return
	}
	host, port, err := parseHost(server)
	if err != nil {
		p.fail("wgDBserver", "is not host, host:port or localhost:/socket", "host")
	}
	// To PHP, a bare localhost is the default socket, whose path only [mysql] can tell us.
	if server != "localhost" {
		m.Socket = ""
	}
	m.Host, m.Port = host, cmp.Or(port, defaultMySQLPort)
}

func (p *phpSettings) login(m *MySQL, own section) {
	if _, set := own.lookup("user"); !set {
		m.User = p.need("wgDBuser", "wikiuser", "user")
	}
	if _, set := own.lookup("password"); !set {
		m.Password = p.need("wgDBpassword", "", "password")
	}
	// MediaWiki encrypts without checking the certificate; [mysql] may ask for more.
	if !own.has("tls") && (phpvars.Value{Text: p.get("wgDBssl", "", "tls")}).True() && m.TLS != "true" {
		m.TLS = "skip-verify"
	}
}

// private reports whether anonymous reading is forbidden, or may be.
func (p *phpSettings) private() bool {
	granted, set := p.Variables["wgGroupPermissions[*][read]"]
	revoked := p.Variables["wgRevokePermissions[*][read]"]
	return set && !granted.True() || revoked.True() || revoked.Unknown != ""
}
