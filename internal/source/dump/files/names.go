package files

import (
	"regexp"
	"time"
)

const dayLayout = "20060102"

var (
	// tableFile matches a stem and a table, as in enwiki-20260101-page.sql.gz or mw_page.sql.
	tableFile = regexp.MustCompile(
		`^(|.*[-_.])(categorylinks|page|linktarget|page_props|redirect)\.sql(?:\.gz|\.bz2)?$`)
	// runStem is how Wikimedia's names begin.
	runStem = regexp.MustCompile(`^(\w+)-(\d{8}|latest)-$`)
	sqlFile = regexp.MustCompile(`\.sql(\.\w+)?$`)
	xmlFile = regexp.MustCompile(`\.xml(\.\w+)?$`)
)

// siteInfoNames follow the stem. The first that exists is read.
var siteInfoNames = []string{
	"siteinfo-namespaces.json.gz", "siteinfo-namespaces.json",
	"siteinfo2-namespacesv2.json.gz", "siteinfo2-namespacesv2.json",
}

// splitName returns the stem and the table of a file's name, or two empty texts.
func splitName(name string) (stem, table string) {
	match := tableFile.FindStringSubmatch(name)
	if match == nil {
		return "", ""
	}
	return match[1], match[2]
}

// splitStem returns what a stem tells of the wiki and the day.
func splitStem(stem string) (wiki string, day time.Time) {
	match := runStem.FindStringSubmatch(stem)
	if match == nil {
		return "", time.Time{}
	}
	// The day of "latest" stays zero.
	day, _ = time.Parse(dayLayout, match[2])
	return match[1], day
}
