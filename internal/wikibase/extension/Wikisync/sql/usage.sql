-- What each page uses. The layout is that of Wikibase Client, which can therefore take the table over.
CREATE TABLE /*_*/wbc_entity_usage (
	eu_row_id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
	eu_entity_id VARBINARY(255) NOT NULL,
	eu_aspect VARBINARY(37) NOT NULL,
	eu_page_id INT UNSIGNED NOT NULL,
	UNIQUE KEY eu_entity_id (eu_entity_id, eu_aspect, eu_page_id),
	KEY eu_page_id (eu_page_id, eu_entity_id)
) /*$wgDBTableOptions*/;
