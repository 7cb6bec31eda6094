package config

import (
	"slices"
	"strconv"

	"github.com/wikisync/wikisync/internal/config/phpvars"
)

// sslFlag is DBO_SSL, with which older releases ask for TLS among a server's flags.
const sslFlag = 256

// phpServer is what MediaWiki's settings say of one database server.
type phpServer struct {
	kind, host, user, password, ssl phpSetting
	// port and schema are for PostgreSQL.
	port, schema phpSetting
	// file and folder are for SQLite.
	file, folder phpSetting
}

// primaryServer finds the server as MediaWiki does: in $wgLBFactoryConf, else in $wgDBservers,
// else in the plain variables. A wiki that has a host of its own gets that host's entry, if there is one.
func (p *phpSettings) primaryServer(database string, own section) phpServer {
	plain := phpServer{
		kind:     p.variable("wgDBtype"),
		host:     p.expectedVariable("wgDBserver"),
		user:     p.expectedVariable("wgDBuser"),
		password: p.expectedVariable("wgDBpassword"),
		ssl:      p.variable("wgDBssl"),
		port:     p.variable("wgDBport"),
		schema:   p.variable("wgDBmwschema"),
		folder:   p.expectedVariable("wgSQLiteDataDir"),
	}
	list := p.variable("wgLBFactoryConf")
	list.Value = serversInFactory(list.Value, database)
	inFactory := list.Unknown != "" || list.Kind == phpvars.Array
	if !inFactory {
		list = p.variable("wgDBservers")
	}
	if list.Unknown == "" && len(list.Entries) == 0 {
		return plain
	}
	entry := chooseServer(list.Value, own)
	if entry.Unknown != "" {
		unread := phpSetting{Value: entry, name: list.name, set: true}
		return p.withUnreadList(plain, unread, inFactory, own)
	}
	// The plain variables have served such wikis so far.
	mayFallBack := inFactory || ownsServer(own)
	return p.listedServer(entry, list.name, plain, mayFallBack)
}

// listedServer reads an entry in a list of servers. The plain variables stand in for the fields that it lacks,
// and, if it may fall back, for those that only PHP could tell.
func (p *phpSettings) listedServer(entry phpvars.Value, listName string, plain phpServer, mayFallBack bool) phpServer {
	field := func(key string, fallback phpSetting) phpSetting {
		value, found := entry.Get(key)
		if !found {
			return fallback
		}
		name := "the " + key + " in " + listName
		if value.Unknown != "" && mayFallBack && fallback.set && fallback.Unknown == "" {
			p.noteUnread(value, name+" "+value.Unknown+", and "+fallback.name+" stands in for it")
			return fallback
		}
		return phpSetting{Value: value, name: name, set: true}
	}
	listed := phpServer{
		kind:     field("type", plain.kind),
		host:     field("host", plain.host),
		user:     field("user", plain.user),
		password: field("password", plain.password),
		ssl:      field("ssl", plain.ssl),
		port:     field("port", plain.port),
		schema:   field("schema", plain.schema),
		file:     field("dbFilePath", plain.file),
		folder:   field("dbDirectory", plain.folder),
	}
	if flags, _ := entry.Get("flags"); hasSSLFlag(flags) {
		listed.ssl = phpSetting{Value: phpvars.Value{Text: "1"}, name: listName, set: true}
	}
	return listed
}

// withUnreadList goes on with the plain variables where they may still be right, and says so.
func (p *phpSettings) withUnreadList(plain phpServer, list phpSetting, inFactory bool, own section) phpServer {
	if !ownsServer(own) && !inFactory {
		plain.host = list
	}
	if !plain.user.set && plain.kind.Text != "sqlite" {
		plain.user = list
		plain.password = list
	}
	if !ownsServer(own) || !own.sets("user") || !own.sets("password") {
		p.noteUnread(list.Value, "not followed: "+list.name+" "+list.Unknown)
	}
	return plain
}

func hasSSLFlag(flags phpvars.Value) bool {
	bits, _ := strconv.Atoi(flags.Text)
	return bits&sslFlag != 0
}

func chooseServer(list phpvars.Value, own section) phpvars.Value {
	if list.Unknown != "" {
		return list
	}
	ownHost, _ := own.lookup("host")
	chosen := slices.IndexFunc(list.Entries, func(e phpvars.Entry) bool {
		host, _ := e.Value.Get("host")
		return ownHost.value != "" && host.Text == ownHost.value
	})
	return list.Entries[max(chosen, 0)].Value
}
