package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Wiki resolves the settings of any wiki, configured or not. From weakest to strongest, they
// come from the farm's sections, o.Host, LocalSettings.php, the wiki's own my.cnf and its own keys.
// The wiki's files are read anew on each call.
func (c *Config) Wiki(name string, o Origin) (Wiki, error) {
	if err := cmp.Or(checkWikiName(name), c.noSecret); err != nil {
		return Wiki{}, err
	}
	w := Wiki{
		Name: name, Graph: GraphName(name), MySQL: c.MySQL, GraphServ: c.GraphServ,
		PassDelay: 2 * time.Second, IdleDelay: 7 * time.Second, ScanPeriod: time.Minute, AuditPeriod: time.Hour, MaxBackoff: 15 * time.Second,
	}
	if err := syncKeys(&w).apply(c.sync); err != nil {
		return Wiki{}, err
	}
	w.WikiDelay = c.WikiDelay
	own := c.wikiSections[name]
	if err := w.applyOwn(own, o); err != nil {
		return Wiki{}, err
	}

	bare := strings.TrimSuffix(name, w.MySQL.DatabaseSuffix)
	w.Database = cmp.Or(w.Database, bare+w.MySQL.DatabaseSuffix)
	w.MySQL.complete(bare)
	w.placeGraphServ(own, bare)
	if !own.has("create_graphs") && !c.sync.has("create_graphs") {
		w.CreateGraph = w.GraphServ.Host == ""
	}
	return w, nil
}

// applyOwn applies all that is about this wiki alone.
func (w *Wiki) applyOwn(own section, o Origin) error {
	if o.Host != "" && !own.has("host") {
		host, port, err := parseHost(o.Host)
		if err != nil {
			return fmt.Errorf("the meta-database gives %s the host %q, which is none; set host in [wiki.%s]", w.Name, o.Host, w.Name)
		}
		w.MySQL.Host, w.MySQL.Port, w.MySQL.Socket = host, cmp.Or(port, w.MySQL.Port), ""
	}
	file, err := own.pathOf("local_settings")
	if err != nil {
		return err
	}
	options, err := own.defaultsFile()
	if err != nil {
		return err
	}
	if file = cmp.Or(file, o.LocalSettings); file != "" {
		stronger := section{entries: slices.Concat(own.entries, options.entries)}
		if err := w.applyLocalSettings(file, stronger); err != nil {
			return err
		}
	}
	if err := mysqlKeys(&w.MySQL).apply(options); err != nil {
		return err
	}
	return wikiKeys(w).apply(own)
}

// placeGraphServ settles the graph server's host. A wiki's own graphserv_host beats the farm's colocated.
func (w *Wiki) placeGraphServ(own section, bareName string) {
	g := &w.GraphServ
	if _, named := own.lookup("graphserv_host"); named && !own.has("graphserv_colocated") {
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

// complete fills in what depends on the wiki and on the final port.
func (m *MySQL) complete(wiki string) {
	m.HostPerWiki = strings.Contains(m.Host+m.LinksHost, "{wiki}")
	m.Host, m.LinksHost = fillWiki(m.Host, wiki), fillWiki(m.LinksHost, wiki)
	if m.LinksHost == "" {
		m.LinksPort = 0
	} else {
		m.LinksPort = cmp.Or(m.LinksPort, m.Port)
	}
}

func fillWiki(host, wiki string) string { return strings.ReplaceAll(host, "{wiki}", wiki) }
