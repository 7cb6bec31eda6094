package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// Wiki resolves the settings of any wiki, configured or not. From weakest to strongest, they
// come from the farm's sections, origin.Host, LocalSettings.php, the wiki's own my.cnf and its own keys.
// The wiki's files are read anew on each call.
func (c *Config) Wiki(name string, origin Origin) (Wiki, error) {
	if err := cmp.Or(checkWikiName(name), c.noSecret); err != nil {
		return Wiki{}, err
	}
	w := Wiki{
		Name:        name,
		Graph:       GraphName(name),
		MySQL:       c.MySQL,
		GraphServ:   c.GraphServ,
		PassDelay:   2 * time.Second,
		IdleDelay:   7 * time.Second,
		ScanPeriod:  time.Minute,
		AuditPeriod: time.Hour,
		MaxBackoff:  15 * time.Second,
	}
	if err := syncKeys(&w).apply(c.sync); err != nil {
		return Wiki{}, err
	}
	w.WikiDelay = c.WikiDelay
	own := c.wikiSections[name]
	if err := c.applyOwn(&w, own, origin); err != nil {
		return Wiki{}, err
	}
	if err := c.chooseSource(&w, own, origin); err != nil {
		return Wiki{}, err
	}

	bareName := strings.TrimSuffix(name, w.MySQL.DatabaseSuffix)
	w.Database = cmp.Or(w.Database, bareName+w.MySQL.DatabaseSuffix)
	completeConnection(&w.MySQL, bareName)
	w.resolveGraphServHost(own, bareName)
	if !own.has("create_graphs") && !c.sync.has("create_graphs") {
		w.CreateGraph = w.GraphServ.Host == ""
	}
	return w, nil
}

// Tables returns where the tables of a wiki are that is known by its name alone.
func (c *Config) Tables(name string) (sqlwiki.Options, error) {
	w, err := c.Wiki(name, Origin{})
	return w.Tables(), cmp.Or(err, w.NeedDatabase())
}

// GraphOf returns the name of a wiki's graph. Unlike [Config.Wiki], it reads no file and runs no program.
func (c *Config) GraphOf(name string) string {
	graph, _ := c.wikiSections[name].lookup("graph")
	return cmp.Or(graph.value, GraphName(name))
}

// applyOwn applies all that is about this wiki alone.
func (c *Config) applyOwn(w *Wiki, own section, origin Origin) error {
	if origin.Host != "" && !own.has("host") {
		host, port, err := parseHost(origin.Host)
		if err != nil {
			return fmt.Errorf("the meta-database gives %s the host %q, which is none; set host in [wiki.%s]",
				w.Name, origin.Host, w.Name)
		}
		w.MySQL.Host = host
		w.MySQL.Port = cmp.Or(port, w.MySQL.Port)
		w.MySQL.Socket = ""
	}
	file, err := own.pathOf("local_settings")
	if err != nil {
		return err
	}
	options, err := own.defaultsFile()
	if err != nil {
		return err
	}
	var php string
	phpKey := keys{program("php", &php)}
	if err := phpKey.apply(own); err != nil {
		return err
	}
	origin.LocalSettings = cmp.Or(file, origin.LocalSettings)
	origin.PHP = cmp.Or(origin.PHP, php)
	if php != "" && origin.LocalSettings == "" {
		return own.errorf("php needs a file to ask about; set local_settings in %s too", own)
	}
	w.Notes = slices.Concat(c.notes, options.notes)
	if origin.LocalSettings != "" {
		stronger := section{entries: slices.Concat(own.entries, options.entries)}
		if err := c.applyLocalSettings(w, origin, stronger); err != nil {
			return err
		}
	}
	if err := options.applyTo(&w.MySQL); err != nil {
		return err
	}
	return wikiKeys(w).apply(own)
}

// resolveGraphServHost settles the graph server's host. A wiki's own graphserv_host beats the farm's colocated.
func (w *Wiki) resolveGraphServHost(own section, bareName string) {
	g := &w.GraphServ
	if own.sets("graphserv_host") && !own.has("graphserv_colocated") {
		g.Colocated = false
	}
	switch {
	case !g.Colocated:
		g.Host = fillWiki(g.Host, bareName)
	case w.SQLite != "" || w.MySQL.Socket != "":
		g.Host = "127.0.0.1"
	default:
		g.Host = w.MySQL.Host
	}
}

// completeConnection fills in what depends on the wiki and on the final port.
func completeConnection(m *sqlwiki.MySQL, wiki string) {
	m.HostPerWiki = strings.Contains(m.Host+m.LinksHost, "{wiki}")
	m.Host = fillWiki(m.Host, wiki)
	m.LinksHost = fillWiki(m.LinksHost, wiki)
	if m.LinksHost == "" {
		m.LinksPort = 0
	} else {
		m.LinksPort = cmp.Or(m.LinksPort, m.Port)
	}
}

func fillWiki(host, wiki string) string { return strings.ReplaceAll(host, "{wiki}", wiki) }
