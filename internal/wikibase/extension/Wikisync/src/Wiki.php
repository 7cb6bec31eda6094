<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync;

use ParserOutput;
use Title;

/** What differs between a wiki with Wikibase Client and a plain one. */
interface Wiki {
	/** Returns the wiki's id in the repo's sitelinks. */
	public function siteId(): string;

	/** Reads the item that links to a page, at the end of the page's rendering. */
	public function connect( Title $title, ParserOutput $output ): void;

	/** @return string[] The usages of a rendering that nobody else records, such as "Q42#L.en". */
	public function usagesOf( ParserOutput $output ): array;

	/** Reports whether the wiki itself removes the usages that a page no longer has. */
	public function removesUsages(): bool;
}
