package samplewiki

var (
	serialType = columnType{
		mysql:    "INT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY",
		sqlite:   "INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL",
		postgres: "SERIAL PRIMARY KEY",
	}
	bigSerialType = columnType{
		mysql:    "BIG" + serialType.mysql,
		sqlite:   serialType.sqlite,
		postgres: "BIG" + serialType.postgres,
	}
	idType       = columnType{mysql: "INT UNSIGNED", sqlite: "INTEGER", postgres: "INT"}
	bigIDType    = columnType{mysql: "BIGINT UNSIGNED", sqlite: "BIGINT", postgres: "BIGINT"}
	intType      = columnType{mysql: "INT", sqlite: "INTEGER", postgres: "INT"}.withDefault("0")
	flagType     = columnType{mysql: "TINYINT UNSIGNED", sqlite: "SMALLINT", postgres: "SMALLINT"}.withDefault("0")
	nameType     = binaryType(255)
	titleType    = nameType.withDefault("''")
	timeType     = columnType{mysql: "BINARY(14)", sqlite: "BLOB", postgres: "TIMESTAMPTZ"}
	oldTimeType  = columnType{mysql: "VARBINARY(14)", sqlite: "BLOB", postgres: "TIMESTAMPTZ"}
	blobType     = columnType{mysql: "BLOB", sqlite: "BLOB", postgres: "TEXT"}
	linkTimeType = columnType{
		mysql:    "TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP",
		sqlite:   "DATETIME NOT NULL",
		postgres: "TIMESTAMPTZ NOT NULL",
	}
	memberType = columnType{mysql: "ENUM('page', 'subcat', 'file')", sqlite: "TEXT", postgres: "TEXT"}
)

// schema holds the tables. The last three stand in for MediaWiki's revisions, archive and job queue.
type schema struct {
	page, categoryLinks, templateLinks, linkTarget, recentChanges, logging table
	pageProps, redirect                                                    table
	wikitext, archive, job                                                 table
}

func schemaOf(l Layout) schema {
	return schema{
		page:          pageTable(l),
		categoryLinks: categoryLinksTable(l),
		templateLinks: templateLinksTable(l),
		linkTarget:    linkTargetTable(l),
		recentChanges: recentChangesTable(l),
		logging:       loggingTable(l),
		pageProps:     pagePropsTable(l),
		redirect:      redirectTable(),
		wikitext:      wikitextTable(),
		archive:       archiveTable(),
		job:           jobTable(),
	}
}

func (s schema) tables() []table {
	return []table{
		s.page, s.categoryLinks, s.templateLinks, s.linkTarget, s.recentChanges, s.logging,
		s.pageProps, s.redirect, s.wikitext, s.archive, s.job,
	}
}

func pageTable(l Layout) table {
	renamed := l > MW135
	return table{
		name: "page",
		columns: []column{
			{name: "page_id", kind: serialType, present: true},
			{name: "page_namespace", kind: intType, present: true},
			{name: "page_title", kind: titleType, present: true},
			{name: "page_is_redirect", kind: flagType, present: true},
			{name: "page_touched", kind: timeType.notNull(), present: true},
			{
				name:    "page_links_updated",
				kind:    choose(l >= MW144, timeType, oldTimeType),
				present: l.hasLinksUpdated(),
			},
			{name: "page_latest", kind: idType.withDefault("1"), present: true},
			{name: "page_len", kind: idType.withDefault("0"), present: true},
		},
		indexes: []index{
			{
				name:    choose(renamed, "page_name_title", "name_title"),
				columns: "page_namespace, page_title",
				unique:  true,
				present: true,
			},
		},
	}
}

func categoryLinksTable(l Layout) table {
	return table{
		name: "categorylinks",
		columns: []column{
			{name: "cl_from", kind: idType.withDefault("0"), present: true},
			{name: "cl_to", kind: titleType, present: l.categoriesByTitle()},
			{
				name:    "cl_target_id",
				kind:    choose(l.categoriesByTitle(), bigIDType, bigIDType.notNull()),
				present: l.categoriesByID(),
			},
			{name: "cl_sortkey", kind: binaryType(230).withDefault("''"), present: true},
			{name: "cl_timestamp", kind: linkTimeType, present: true},
			{name: "cl_type", kind: memberType.withDefault("'page'"), present: true},
		},
		primaryKey: choose(l.categoriesByTitle(), "cl_from, cl_to", "cl_from, cl_target_id"),
		indexes: []index{
			{name: "cl_sortkey", columns: "cl_to, cl_type, cl_sortkey, cl_from", present: l.categoriesByTitle()},
			{name: "cl_timestamp", columns: "cl_to, cl_timestamp", present: l.categoriesByTitle()},
			{name: "cl_sortkey_id", columns: "cl_target_id, cl_type, cl_sortkey, cl_from", present: l.categoriesByID()},
			{name: "cl_timestamp_id", columns: "cl_target_id, cl_timestamp", present: l >= MW145},
		},
	}
}

func templateLinksTable(l Layout) table {
	return table{
		name: "templatelinks",
		columns: []column{
			{name: "tl_from", kind: idType.withDefault("0"), present: true},
			{name: "tl_from_namespace", kind: intType, present: l > MW119},
			{name: "tl_namespace", kind: intType, present: l.templatesByTitle()},
			{name: "tl_title", kind: titleType, present: l.templatesByTitle()},
			{
				name:    "tl_target_id",
				kind:    choose(l.templatesByTitle(), bigIDType, bigIDType.notNull()),
				present: l.hasLinkTarget(),
			},
		},
		primaryKey: choose(l.templatesByTitle(), "tl_from, tl_namespace, tl_title", "tl_from, tl_target_id"),
		indexes: []index{
			{name: "tl_namespace", columns: "tl_namespace, tl_title, tl_from", present: l.templatesByTitle()},
			{name: "tl_target_id", columns: "tl_target_id, tl_from", present: l.hasLinkTarget()},
		},
	}
}

func linkTargetTable(l Layout) table {
	return table{
		name: "linktarget",
		columns: []column{
			{name: "lt_id", kind: bigSerialType, present: l.hasLinkTarget()},
			{name: "lt_namespace", kind: intType, present: l.hasLinkTarget()},
			{name: "lt_title", kind: titleType, present: l.hasLinkTarget()},
		},
		indexes: []index{
			{name: "lt_namespace_title", columns: "lt_namespace, lt_title", unique: true, present: l.hasLinkTarget()},
		},
	}
}

func recentChangesTable(l Layout) table {
	return table{
		name: "recentchanges",
		columns: []column{
			{name: "rc_id", kind: choose(l >= MW144, bigSerialType, serialType), present: true},
			{name: "rc_timestamp", kind: timeType.notNull(), present: true},
			{name: "rc_namespace", kind: intType, present: true},
			{name: "rc_title", kind: titleType, present: true},
			{name: "rc_cur_id", kind: idType.withDefault("0"), present: true},
			{name: "rc_new", kind: flagType, present: l < MW145},
			{name: "rc_type", kind: flagType, present: l < MW146},
			{name: "rc_source", kind: binaryType(16).withDefault("''"), present: l > MW119},
			{name: "rc_logid", kind: idType.withDefault("0"), present: true},
			{name: "rc_log_type", kind: nameType, present: true},
			{name: "rc_log_action", kind: nameType, present: true},
			{name: "rc_params", kind: blobType, present: true},
		},
		indexes: []index{
			{name: "rc_timestamp", columns: "rc_timestamp", present: true},
			{name: "rc_namespace_title_timestamp", columns: "rc_namespace, rc_title, rc_timestamp", present: l > MW119},
			{name: "rc_namespace_title", columns: "rc_namespace, rc_title", present: l == MW119},
			{name: "rc_cur_id", columns: "rc_cur_id", present: true},
		},
	}
}

func loggingTable(l Layout) table {
	renamed := l > MW135
	return table{
		name: "logging",
		columns: []column{
			{name: "log_id", kind: serialType, present: true},
			{name: "log_type", kind: binaryType(32).notNull(), present: true},
			{name: "log_action", kind: binaryType(32).notNull(), present: true},
			{name: "log_timestamp", kind: timeType.notNull(), present: true},
			{name: "log_namespace", kind: intType, present: true},
			{name: "log_title", kind: titleType, present: true},
			{name: "log_page", kind: idType, present: true},
			{name: "log_params", kind: blobType.notNull(), present: true},
		},
		indexes: []index{
			{name: choose(renamed, "log_type_time", "type_time"), columns: "log_type, log_timestamp", present: true},
			{
				name:    choose(renamed, "log_page_time", "page_time"),
				columns: "log_namespace, log_title, log_timestamp",
				present: true,
			},
			{name: choose(renamed, "log_times", "times"), columns: "log_timestamp", present: true},
			{name: "log_page_id_time", columns: "log_page, log_timestamp", present: true},
		},
	}
}

func pagePropsTable(l Layout) table {
	return table{
		name: "page_props",
		columns: []column{
			{name: "pp_page", kind: idType.notNull(), present: true},
			{name: "pp_propname", kind: binaryType(60).notNull(), present: true},
			{name: "pp_value", kind: blobType.notNull(), present: true},
		},
		primaryKey: "pp_page, pp_propname",
		indexes: []index{
			{name: "pp_propname_page", columns: "pp_propname, pp_page", unique: true, present: l > MW119},
		},
	}
}

func redirectTable() table {
	return table{
		name: "redirect",
		columns: []column{
			{name: "rd_from", kind: idType.withDefault("0"), present: true},
			{name: "rd_namespace", kind: intType, present: true},
			{name: "rd_title", kind: titleType, present: true},
			{name: "rd_interwiki", kind: binaryType(32), present: true},
		},
		primaryKey: "rd_from",
		indexes: []index{
			{name: "rd_ns_title", columns: "rd_namespace, rd_title, rd_from", present: true},
		},
	}
}

func wikitextTable() table {
	return table{
		name: "wikitext",
		columns: []column{
			{name: "wt_page", kind: idType.notNull(), present: true},
			{name: "wt_json", kind: blobType.notNull(), present: true},
		},
		primaryKey: "wt_page",
	}
}

func archiveTable() table {
	return table{
		name: "archive",
		columns: []column{
			{name: "ar_page_id", kind: idType.notNull(), present: true},
			{name: "ar_namespace", kind: intType, present: true},
			{name: "ar_title", kind: titleType, present: true},
			{name: "ar_timestamp", kind: timeType.notNull(), present: true},
		},
		primaryKey: "ar_namespace, ar_title",
	}
}

func jobTable() table {
	return table{
		name: "job",
		columns: []column{
			{name: "job_id", kind: serialType, present: true},
			{name: "job_title", kind: titleType, present: true},
			{name: "job_touches", kind: flagType, present: true},
		},
	}
}
