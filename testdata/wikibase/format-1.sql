-- What format 1 keeps in a Wikibase repo's database.
CREATE TABLE wb_changes_dispatch (chd_site VARBINARY(32) NOT NULL PRIMARY KEY, chd_db VARBINARY(32) NOT NULL,
	chd_seen INT UNSIGNED NOT NULL DEFAULT 0, chd_touched VARBINARY(14) NOT NULL DEFAULT '00000000000000',
	chd_lock VARBINARY(64), chd_disabled TINYINT UNSIGNED NOT NULL DEFAULT 0);
CREATE TABLE wikisync_clients (wc_site VARBINARY(32) NOT NULL PRIMARY KEY, wc_revision BIGINT NOT NULL DEFAULT 0,
	wc_paused TINYINT NOT NULL DEFAULT 0, wc_state MEDIUMBLOB, wc_trouble BLOB, wc_history MEDIUMBLOB);
CREATE TABLE wikisync_records (wr_kind VARBINARY(16) NOT NULL, wr_name VARBINARY(255) NOT NULL, wr_value MEDIUMBLOB NOT NULL,
	PRIMARY KEY (wr_kind, wr_name));

INSERT INTO wb_changes_dispatch VALUES ('enwiki', 'enwiki', 4, '20260101000000', NULL, 0);
INSERT INTO wikisync_clients VALUES ('enwiki', 9, 0,
	'{"position":{"seen":4,"gaps":[{"first":3,"last":3,"noticed":"2026-01-01T00:00:00Z"}]},"pending":{"runs":[[6,7]],"after_page":12,"next":{"seen":7,"gaps":[{"first":3,"last":3,"noticed":"2026-01-01T00:00:00Z"}]}}}',
	'{"reason":"database unreachable","message":"no answer","since":"2026-01-01T00:00:00Z","attempts":1}',
	'[{"at":"2026-01-01T00:00:00Z","from":"Synced","to":"Synced","reason":"database unreachable","message":"no answer"}]');
INSERT INTO wikisync_records VALUES ('format', '', '1'), ('pruned', '', '0'), ('set aside', '2', ''),
	('hold', 'subscriber:mirror', '{"position":{"seen":2},"until":"2999-01-01T00:00:00Z"}');
