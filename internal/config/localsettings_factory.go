package config

import (
	"cmp"
	"strconv"

	"github.com/wikisync/wikisync/internal/config/phpvars"
)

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
	multi := multiFactory{conf: factory}
	list := multi.servers(database)
	if multi.firstUnknown.Unknown != "" {
		return multi.firstUnknown
	}
	if len(list.Entries) == 0 {
		factory.Unknown = "has no server for this wiki"
		return factory
	}
	return list
}

// multiFactory reads the settings of MediaWiki's LBFactoryMulti, which puts each wiki in a section of servers.
type multiFactory struct {
	conf phpvars.Value
	// firstUnknown is the first value that was needed and cannot be told. It makes the whole list unknown.
	firstUnknown phpvars.Value
}

// get follows keys into the settings.
func (f *multiFactory) get(keys ...string) phpvars.Value {
	value := f.conf
	for _, key := range keys {
		value, _ = value.Get(key)
		if value.Unknown != "" && f.firstUnknown.Unknown == "" {
			f.firstUnknown = value
		}
	}
	return value
}

// servers returns the servers of a wiki's section, with the primary first.
func (f *multiFactory) servers(database string) phpvars.Value {
	section := cmp.Or(f.get("sectionsByDB", database).Text, f.get("defaultSection").Text, "DEFAULT")
	list := phpvars.Value{Kind: phpvars.Array}
	for i, load := range f.get("sectionLoads", section).Entries {
		isPrimary := i == 0
		list = list.With(strconv.Itoa(i), f.server(section, load, isPrimary))
	}
	return list
}

// server merges the templates that apply to one server of a section.
func (f *multiFactory) server(section string, load phpvars.Entry, isPrimary bool) phpvars.Value {
	templates := []phpvars.Value{f.get("serverTemplate"), f.get("templateOverridesBySection", section)}
	if isPrimary {
		templates = append(templates, f.get("masterTemplateOverrides"))
	}
	templates = append(templates, f.get("templateOverridesByServer", load.Key))
	server := phpvars.Value{Kind: phpvars.Array}
	for _, template := range templates {
		for _, field := range template.Entries {
			server = server.With(field.Key, field.Value)
		}
	}
	// The host takes its file and line from the load, whose own value does not matter.
	host := load.Value
	host.Unknown = ""
	host.Text = cmp.Or(f.get("hostsByName", load.Key).Text, load.Key)
	return server.With("host", host)
}
