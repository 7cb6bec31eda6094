package wikibasetest

// The tables are those of MediaWiki and Wikibase 1.39, with all their indexes where wikisync writes.

const changeTables = `
CREATE TABLE {wb_changes} (
	change_id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	change_type VARBINARY(25) NOT NULL,
	change_time BINARY(14) NOT NULL,
	change_object_id VARBINARY(14) NOT NULL,
	change_revision_id INT UNSIGNED NOT NULL,
	change_user_id INT UNSIGNED NOT NULL,
	change_info MEDIUMBLOB NOT NULL,
	KEY (change_time),
	KEY (change_revision_id),
	KEY (change_object_id)
);
CREATE TABLE {wb_changes_subscription} (
	cs_row_id BIGINT AUTO_INCREMENT PRIMARY KEY,
	cs_entity_id VARBINARY(255) NOT NULL,
	cs_subscriber_id VARBINARY(255) NOT NULL,
	UNIQUE (cs_entity_id, cs_subscriber_id),
	KEY (cs_subscriber_id)
);
CREATE TABLE {wb_items_per_site} (
	ips_row_id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	ips_item_id INT UNSIGNED NOT NULL,
	ips_site_id VARBINARY(32) NOT NULL,
	ips_site_page VARBINARY(310) NOT NULL,
	UNIQUE (ips_site_id, ips_site_page),
	KEY (ips_item_id)
);`

const pageTables = `
CREATE TABLE {page} (
	page_id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	page_namespace INT NOT NULL,
	page_title VARBINARY(255) NOT NULL,
	page_is_redirect TINYINT NOT NULL DEFAULT 0,
	page_is_new TINYINT NOT NULL DEFAULT 0,
	page_touched BINARY(14) NOT NULL DEFAULT '20200101000000',
	page_latest INT UNSIGNED NOT NULL,
	page_len INT UNSIGNED NOT NULL,
	UNIQUE page_name_title (page_namespace, page_title)
);
CREATE TABLE {revision} (
	rev_id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	rev_page INT UNSIGNED NOT NULL,
	rev_parent_id INT UNSIGNED,
	rev_comment_id BIGINT UNSIGNED NOT NULL DEFAULT 0,
	rev_actor BIGINT UNSIGNED NOT NULL DEFAULT 0,
	rev_minor_edit TINYINT NOT NULL DEFAULT 0,
	rev_timestamp BINARY(14) NOT NULL DEFAULT '20200101000000',
	rev_deleted TINYINT UNSIGNED NOT NULL DEFAULT 0,
	rev_len INT UNSIGNED,
	KEY (rev_timestamp),
	KEY (rev_page, rev_actor, rev_timestamp)
);
CREATE TABLE {slots} (
	slot_revision_id BIGINT UNSIGNED,
	slot_role_id SMALLINT UNSIGNED,
	slot_content_id BIGINT UNSIGNED NOT NULL,
	slot_origin BIGINT UNSIGNED NOT NULL,
	PRIMARY KEY (slot_revision_id, slot_role_id)
);`

const textTables = `
CREATE TABLE {content} (
	content_id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	content_address VARBINARY(255) NOT NULL
);
CREATE TABLE {text} (
	old_id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	old_text MEDIUMBLOB NOT NULL,
	old_flags TINYBLOB NOT NULL
);`

const jobTable = `
CREATE TABLE {job} (
	job_id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	job_cmd VARBINARY(60) NOT NULL DEFAULT '',
	job_namespace INT NOT NULL,
	job_title VARBINARY(255) NOT NULL,
	job_timestamp BINARY(14),
	job_params MEDIUMBLOB NOT NULL,
	job_random INT UNSIGNED NOT NULL DEFAULT 0,
	job_attempts INT UNSIGNED NOT NULL DEFAULT 0,
	job_token VARBINARY(32) NOT NULL DEFAULT '',
	job_token_timestamp BINARY(14),
	job_sha1 VARBINARY(32) NOT NULL DEFAULT '',
	KEY (job_sha1),
	KEY (job_timestamp),
	KEY (job_cmd, job_token, job_random),
	KEY (job_cmd, job_token, job_id),
	KEY (job_cmd, job_namespace, job_title, job_params(128))
);`

const usageTable = `
CREATE TABLE {wbc_entity_usage} (
	eu_row_id BIGINT AUTO_INCREMENT PRIMARY KEY,
	eu_entity_id VARBINARY(255) NOT NULL,
	eu_aspect VARBINARY(37) NOT NULL,
	eu_page_id INT NOT NULL,
	UNIQUE (eu_entity_id, eu_aspect, eu_page_id),
	KEY (eu_page_id, eu_entity_id)
);`

const deletionTables = `
CREATE TABLE {archive} (
	ar_rev_id INT UNSIGNED PRIMARY KEY,
	ar_namespace INT NOT NULL,
	ar_title VARBINARY(255) NOT NULL,
	ar_page_id INT UNSIGNED,
	ar_timestamp BINARY(14) NOT NULL,
	ar_actor BIGINT UNSIGNED NOT NULL,
	ar_deleted TINYINT UNSIGNED NOT NULL DEFAULT 0
);
CREATE TABLE {logging} (
	log_id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	log_type VARBINARY(32) NOT NULL,
	log_action VARBINARY(32) NOT NULL,
	log_timestamp BINARY(14) NOT NULL,
	log_namespace INT NOT NULL,
	log_title VARBINARY(255) NOT NULL,
	KEY (log_type, log_timestamp)
);`

const actorTable = `
CREATE TABLE {actor} (
	actor_id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	actor_user INT UNSIGNED UNIQUE,
	actor_name VARBINARY(255) NOT NULL UNIQUE
);`

const logTables = actorTable + `
CREATE TABLE {comment} (
	comment_id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	comment_hash INT NOT NULL,
	comment_text BLOB NOT NULL,
	comment_data BLOB,
	KEY (comment_hash)
);
CREATE TABLE {recentchanges} (
	rc_id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	rc_timestamp BINARY(14) NOT NULL,
	rc_actor BIGINT UNSIGNED NOT NULL,
	rc_comment_id BIGINT UNSIGNED NOT NULL,
	rc_namespace INT NOT NULL DEFAULT 0,
	rc_title VARBINARY(255) NOT NULL DEFAULT '',
	rc_minor TINYINT NOT NULL DEFAULT 0,
	rc_bot TINYINT NOT NULL DEFAULT 0,
	rc_new TINYINT NOT NULL DEFAULT 0,
	rc_type TINYINT NOT NULL DEFAULT 0,
	rc_patrolled TINYINT NOT NULL DEFAULT 0,
	rc_deleted TINYINT NOT NULL DEFAULT 0,
	rc_cur_id INT UNSIGNED NOT NULL DEFAULT 0,
	rc_this_oldid INT UNSIGNED NOT NULL DEFAULT 0,
	rc_last_oldid INT UNSIGNED NOT NULL DEFAULT 0,
	rc_logid INT UNSIGNED NOT NULL DEFAULT 0,
	rc_source VARBINARY(16) NOT NULL DEFAULT '',
	rc_ip VARBINARY(40) NOT NULL DEFAULT '',
	rc_old_len INT,
	rc_new_len INT,
	rc_log_type VARBINARY(255),
	rc_log_action VARBINARY(255),
	rc_params BLOB,
	KEY (rc_timestamp),
	KEY (rc_namespace, rc_title, rc_timestamp),
	KEY (rc_cur_id),
	KEY (rc_new, rc_namespace, rc_timestamp),
	KEY (rc_ip),
	KEY (rc_namespace, rc_actor),
	KEY (rc_actor, rc_timestamp),
	KEY (rc_namespace, rc_type, rc_patrolled, rc_timestamp),
	KEY (rc_this_oldid)
);
CREATE TABLE {sites} (
	site_id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
	site_global_key VARBINARY(64) NOT NULL UNIQUE
);
CREATE TABLE {site_identifiers} (
	si_type VARBINARY(32),
	si_key VARBINARY(32),
	si_site INT UNSIGNED NOT NULL,
	PRIMARY KEY (si_type, si_key),
	KEY (si_site)
);`
