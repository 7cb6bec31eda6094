package config

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/wikisync/wikisync/internal/config/phpvars"
)

// sslFlag is DBO_SSL, with which older releases ask for TLS among a server's flags.
const sslFlag = 256

// phpServer is what MediaWiki's settings say of one database server.
type phpServer struct {
	kind, host, user, password, ssl phpSetting
	// file and folder are for SQLite.
	file, folder phpSetting
}

// primaryServer finds the server as MediaWiki does: in $wgLBFactoryConf, else in $wgDBservers,
// else in the plain variables. A wiki that has a host of its own gets that host's entry, if there is one.
func (p *phpSettings) primaryServer(database string, own section) phpServer {
	plain := phpServer{
		kind: p.variable("wgDBtype"), host: p.needed("wgDBserver"),
		user: p.needed("wgDBuser"), password: p.needed("wgDBpassword"),
		ssl: p.variable("wgDBssl"), folder: p.needed("wgSQLiteDataDir"),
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
		return p.withUnreadList(plain, phpSetting{entry, list.name, true}, inFactory, own)
	}
	listed := phpServer{folder: plain.folder}
	for _, field := range []struct {
		key      string
		setting  *phpSetting
		fallback phpSetting
	}{
		{"type", &listed.kind, plain.kind}, {"host", &listed.host, plain.host},
		{"user", &listed.user, plain.user}, {"password", &listed.password, plain.password},
		{"ssl", &listed.ssl, plain.ssl},
		{"dbFilePath", &listed.file, plain.file}, {"dbDirectory", &listed.folder, plain.folder},
	} {
		value, found := entry.Get(field.key)
		name := "the " + field.key + " in " + list.name
		// The plain variables have served such wikis so far.
		mayFallBack := (inFactory || ownsServer(own)) && field.fallback.set && field.fallback.Unknown == ""
		switch {
		case !found:
			*field.setting = field.fallback
		case value.Unknown != "" && mayFallBack:
			*field.setting = field.fallback
			p.noteUnread(value, name+" "+value.Unknown+", and "+field.fallback.name+" stands in for it")
		default:
			*field.setting = phpSetting{value, name, true}
		}
	}
	if flags, _ := entry.Get("flags"); hasSSLFlag(flags) {
		listed.ssl = phpSetting{phpvars.Value{Text: "1"}, list.name, true}
	}
	return listed
}

// withUnreadList goes on with the plain variables where they may still be right, and says so.
func (p *phpSettings) withUnreadList(plain phpServer, list phpSetting, inFactory bool, own section) phpServer {
	if !ownsServer(own) && !inFactory {
		plain.host = list
	}
	if !plain.user.set && plain.kind.Text != "sqlite" {
		plain.user, plain.password = list, list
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

// serversInFactory returns the wiki's servers in $wgLBFactoryConf as a list like $wgDBservers.
// It is neither unknown nor a list if the factory leaves them to the other variables.
func serversInFactory(factory phpvars.Value, database string) phpvars.Value {
	if factory.Unknown != "" {
		return factory
	}
	if servers, found := factory.Get("servers"); found {
		return servers
	}
	if _, found := factory.Get("sectionLoads"); !found {
		return phpvars.Value{}
	}
	// The first unknown value that matters makes the whole list unknown.
	var unknown phpvars.Value
	get := func(keys ...string) phpvars.Value {
		value := factory
		for _, key := range keys {
			value, _ = value.Get(key)
			if value.Unknown != "" && unknown.Unknown == "" {
				unknown = value
			}
		}
		return value
	}
	section := cmp.Or(get("sectionsByDB", database).Text, get("defaultSection").Text, "DEFAULT")
	list := phpvars.Value{Kind: phpvars.Array}
	for i, load := range get("sectionLoads", section).Entries {
		templates := []phpvars.Value{get("serverTemplate"), get("templateOverridesBySection", section)}
		if i == 0 {
			templates = append(templates, get("masterTemplateOverrides"))
		}
		server := phpvars.Value{Kind: phpvars.Array}
		for _, template := range append(templates, get("templateOverridesByServer", load.Key)) {
			for _, e := range template.Entries {
				server = server.With(e.Key, e.Value)
			}
		}
		host := load.Value
		host.Unknown, host.Text = "", cmp.Or(get("hostsByName", load.Key).Text, load.Key)
		list = list.With(strconv.Itoa(i), server.With("host", host))
	}
	if unknown.Unknown != "" {
		return unknown
	}
	if len(list.Entries) == 0 {
		factory.Unknown = "has no server for this wiki"
		return factory
	}
	return list
}
