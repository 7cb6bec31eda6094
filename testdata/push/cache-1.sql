CREATE TABLE {wikisync_entities} (we_entity VARBINARY(64) NOT NULL PRIMARY KEY, we_status VARBINARY(8) NOT NULL DEFAULT 'wanted',
	we_revision BIGINT UNSIGNED NOT NULL DEFAULT 0, we_target VARBINARY(64), we_hash VARBINARY(64), we_json MEDIUMBLOB,
	we_changed BINARY(14) NOT NULL DEFAULT '00000000000000', we_checked BINARY(14) NOT NULL DEFAULT '00000000000000',
	we_change BIGINT UNSIGNED NOT NULL DEFAULT 0, we_serial BIGINT UNSIGNED NOT NULL DEFAULT 0, KEY (we_checked, we_entity));
CREATE TABLE {wikisync_receivers} (wr_name VARBINARY(255) NOT NULL PRIMARY KEY, wr_value BLOB NOT NULL);
INSERT INTO {wikisync_entities} VALUES ('Q13', 'redirect', 17, 'Q14', NULL, NULL, '20260301114100', '20260301114100', 40, 3);
INSERT INTO {wikisync_receivers} VALUES ('format', '1'),
	('position:enwiki', CONCAT(X'7B', '"sequence":9,"hash":"ab","time":"2026-03-01T11:41:00Z"', X'7D'))
