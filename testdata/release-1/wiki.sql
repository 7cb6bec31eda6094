-- The wiki that the first release synced into the folder wikisync-data, as both "life" and "paused".
CREATE TABLE page (
	page_id INTEGER PRIMARY KEY, page_namespace INTEGER, page_title TEXT, page_touched TEXT, page_links_updated TEXT);
CREATE TABLE categorylinks (cl_from INTEGER, cl_to TEXT, cl_sortkey TEXT DEFAULT '', cl_type TEXT DEFAULT 'page');
CREATE TABLE templatelinks (tl_from INTEGER, tl_namespace INTEGER, tl_title TEXT);
CREATE TABLE recentchanges (
	rc_id INTEGER PRIMARY KEY, rc_timestamp TEXT, rc_cur_id INTEGER, rc_namespace INTEGER, rc_title TEXT, rc_source TEXT);
CREATE TABLE logging (
	log_id INTEGER PRIMARY KEY, log_type TEXT, log_timestamp TEXT, log_page INTEGER, log_namespace INTEGER, log_title TEXT);

INSERT INTO page VALUES
	(1, 14, 'Life', '20260101000000', '20260101000000'),
	(2, 14, 'Animals', '20260101000000', '20260101000000'),
	(3, 0, 'Cat', '20260101000000', '20260101000000');
INSERT INTO categorylinks (cl_from, cl_to) VALUES (2, 'Life'), (3, 'Animals');
INSERT INTO recentchanges VALUES
	(1, '20260101000000', 1, 14, 'Life', 'mw.new'),
	(2, '20260101000000', 2, 14, 'Animals', 'mw.new'),
	(3, '20260101000000', 3, 0, 'Cat', 'mw.new');
INSERT INTO logging VALUES (1, 'create', '20260101000000', 3, 0, 'Cat');
