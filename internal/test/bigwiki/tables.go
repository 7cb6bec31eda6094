package bigwiki

import (
	"bytes"
	"slices"
	"strconv"
	"time"
)

// table is one of MediaWiki's, with the columns that Wikimedia's dumps had while links named categories by title.
type table struct {
	name, columns string
	addRows       func(*partWriter, *Page)
}

var tables = []table{
	{name: "page", addRows: (*partWriter).addPage, columns: `
  page_id int(8) unsigned NOT NULL AUTO_INCREMENT,
  page_namespace int(11) NOT NULL DEFAULT 0,
  page_title varbinary(255) NOT NULL DEFAULT '',
  page_is_redirect tinyint(1) unsigned NOT NULL DEFAULT 0,
  page_is_new tinyint(1) unsigned NOT NULL DEFAULT 0,
  page_random double unsigned NOT NULL DEFAULT 0,
  page_touched binary(14) NOT NULL,
  page_links_updated varbinary(14) DEFAULT NULL,
  page_latest int(8) unsigned NOT NULL DEFAULT 0,
  page_len int(8) unsigned NOT NULL DEFAULT 0,
  page_content_model varbinary(32) DEFAULT NULL,
  page_lang varbinary(35) DEFAULT NULL,
  PRIMARY KEY (page_id),
  UNIQUE KEY page_name_title (page_namespace,page_title)`},
	{name: "categorylinks", addRows: (*partWriter).addLinks, columns: `
  cl_from int(8) unsigned NOT NULL DEFAULT 0,
  cl_to varbinary(255) NOT NULL DEFAULT '',
  cl_sortkey varbinary(230) NOT NULL DEFAULT '',
  cl_timestamp timestamp NOT NULL DEFAULT current_timestamp() ON UPDATE current_timestamp(),
  cl_sortkey_prefix varbinary(255) NOT NULL DEFAULT '',
  cl_collation varbinary(32) NOT NULL DEFAULT '',
  cl_type enum('page','subcat','file') NOT NULL DEFAULT 'page',
  PRIMARY KEY (cl_from,cl_to)`},
	{name: "page_props", addRows: (*partWriter).addProperties, columns: `
  pp_page int(10) unsigned NOT NULL,
  pp_propname varbinary(60) NOT NULL DEFAULT '',
  pp_value blob NOT NULL,
  pp_sortkey float DEFAULT NULL,
  PRIMARY KEY (pp_page,pp_propname)`},
	{name: "redirect", addRows: (*partWriter).addRedirect, columns: `
  rd_from int(8) unsigned NOT NULL DEFAULT 0,
  rd_namespace int(11) NOT NULL DEFAULT 0,
  rd_title varbinary(255) NOT NULL DEFAULT '',
  rd_interwiki varbinary(32) DEFAULT NULL,
  rd_fragment varbinary(255) DEFAULT NULL,
  PRIMARY KEY (rd_from)`},
}

func (p *partWriter) addPage(page *Page) {
	random := p.wiki.random(forColumns, page.ID)
	p.title = p.wiki.appendTitle(p.title[:0], page)
	p.beginRow(page.ID)
	p.number(uint32(page.Namespace))
	p.text(p.title)
	if page.IsRedirect {
		p.raw(",1")
	} else {
		p.raw(",0")
	}
	p.number(random.below(2))
	p.raw(",0.")
	p.statement = strconv.AppendUint(p.statement, random.next()%1e12, 10)
	touched := someTime(&random, 60).AppendFormat(p.sortKey[:0], "20060102150405")
	p.sortKey = touched
	p.text(touched)
	p.text(touched)
	p.number(1e9 + random.below(3e8))
	p.number(page.Size)
	p.raw(",'wikitext',NULL)")
}

func (p *partWriter) addLinks(page *Page) {
	if len(page.Parents) == 0 {
		return
	}
	p.titles = p.titles[:0]
	p.parents = p.parents[:0]
	for _, parent := range page.Parents {
		start := len(p.titles)
		p.titles = p.wiki.appendCategoryTitle(p.titles, parent)
		p.parents = append(p.parents, p.titles[start:])
	}
	slices.SortFunc(p.parents, bytes.Compare)
	p.title = p.wiki.appendTitle(p.title[:0], page)
	p.sortKey = appendSortKey(p.sortKey[:0], p.title)

	random := p.wiki.random(forColumns, page.ID)
	var buffer [len(time.DateTime)]byte
	var added []byte
	for i, parent := range p.parents {
		// Most of a page's links were added together.
		if i == 0 || random.below(8) == 0 {
			added = someTime(&random, 3000).AppendFormat(buffer[:0], time.DateTime)
		}
		p.beginRow(page.ID)
		p.text(parent)
		p.text(p.sortKey)
		p.text(added)
		p.raw(",'','uca-default-u-kn',")
		p.raw(memberType(page.Namespace))
		p.raw(")")
	}
}

func memberType(namespace int) string {
	const fileNamespace = 6
	switch namespace {
	case categoryNamespace:
		return "'subcat'"
	case fileNamespace:
		return "'file'"
	default:
		return "'page'"
	}
}

// appendSortKey imitates a key of the Unicode collation. It is no text, and has commas, brackets and bytes to escape.
func appendSortKey(key, title []byte) []byte {
	for _, c := range title {
		key = append(key, '('+c%32*2)
	}
	return append(key, 1, byte(len(title)+4), 1, 0xDC, byte(len(title)+3))
}

// someTime returns a moment within so many days before the dump.
func someTime(random *random, days uint32) time.Time {
	dumped := time.Date(2026, time.March, 1, 0, 0, 0, 0, time.UTC)
	return dumped.Add(-time.Duration(random.below(days*24*60*60)) * time.Second)
}

func (p *partWriter) addProperties(page *Page) {
	random := p.wiki.random(forColumns, page.ID)
	add := func(name string, value []byte) {
		p.beginRow(page.ID)
		p.raw(name)
		p.text(value)
		p.raw(",NULL)")
	}
	isArticle := page.Namespace == articleNamespace && !page.IsRedirect
	if page.IsHidden {
		add(",'hiddencat'", nil)
	}
	if isArticle {
		p.title = p.wiki.appendTitle(p.title[:0], page)
		add(",'page_image_free'", append(p.title, ".jpg"...))
		add(",'wikibase-shortdesc'", p.wiki.appendCategoryTitle(p.title[:0], page.Parents[0]))
	}
	if isArticle || page.Namespace == categoryNamespace {
		add(",'wikibase_item'", strconv.AppendUint(append(p.title[:0], 'Q'), uint64(random.below(1e8)), 10))
	}
}

func (p *partWriter) addRedirect(page *Page) {
	if !page.IsRedirect {
		return
	}
	if page.Namespace == categoryNamespace {
		p.title = p.wiki.appendCategoryTitle(p.title[:0], redirectTarget(page.Category))
	} else {
		random := p.wiki.random(forColumns, page.ID)
		p.title = p.wiki.appendPlainTitle(p.title[:0], random.below(page.ID))
	}
	p.beginRow(page.ID)
	p.number(uint32(page.Namespace))
	p.text(p.title)
	p.raw(",'','')")
}

// beginRow writes the first value too.
func (p *partWriter) beginRow(id uint32) {
	if len(p.statement) == 0 {
		p.raw("INSERT INTO `" + p.table.name + "` VALUES\n(")
	} else {
		p.raw(",\n(")
	}
	p.statement = strconv.AppendUint(p.statement, uint64(id), 10)
}

func (p *partWriter) raw(text string) { p.statement = append(p.statement, text...) }

func (p *partWriter) number(value uint32) {
	p.statement = strconv.AppendUint(append(p.statement, ','), uint64(value), 10)
}

// escapes has what stands after a backslash for each byte that needs one.
var escapes = [256]byte{0: '0', '\n': 'n', '\r': 'r', 0x1A: 'Z', '\\': '\\', '\'': '\'', '"': '"'}

func (p *partWriter) text(value []byte) {
	statement := append(p.statement, ',', '\'')
	for _, c := range value {
		if escapes[c] != 0 {
			statement = append(statement, '\\')
			c = escapes[c]
		}
		statement = append(statement, c)
	}
	p.statement = append(statement, '\'')
}
