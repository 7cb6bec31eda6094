<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Pages;

use Content;
use MediaWiki\Deferred\LinksUpdate\LinksUpdate;
use MediaWiki\Extension\Wikisync\Cache\Reader;
use MediaWiki\Extension\Wikisync\Cache\Reads;
use MediaWiki\Extension\Wikisync\Cache\Tables;
use MediaWiki\Extension\Wikisync\Wiki;
use MediaWiki\Page\ProperPageIdentity;
use MediaWiki\Permissions\Authority;
use ParserCache;
use ParserOutput;
use Title;
use TrackingCategories;
use WikiPage;

/** Follows the life of a page, on both kinds of wiki. */
class Hooks {
	/** How long a rendering that lacks something is kept, in seconds, in case nothing refreshes it. */
	private const INCOMPLETE_EXPIRY = 300;

	private Wiki $wiki;
	private Tables $tables;
	private Reader $reader;
	private Tracker $tracker;
	private TrackingCategories $categories;

	public function __construct(
		Wiki $wiki,
		Tables $tables,
		Reader $reader,
		Tracker $tracker,
		TrackingCategories $categories
	) {
		$this->wiki = $wiki;
		$this->tables = $tables;
		$this->reader = $reader;
		$this->tracker = $tracker;
		$this->categories = $categories;
	}

	public function onContentGetParserOutput(): void {
		$this->reader->beginRendering();
	}

	public function onContentAlterParserOutput( Content $content, Title $title, ParserOutput $output ): void {
		$this->wiki->connect( $title, $output );
		$reads = $this->reader->endRendering();
		$reads->attachTo( $output );
		if ( $reads->wantedEntities() ) {
			$this->categories->addTrackingCategory( $output, 'wikisync-waiting-category', $title );
			$output->updateCacheExpiry( self::INCOMPLETE_EXPIRY );
		}
		// When a title's item is found, the receiver refreshes only the page of that title.
		if ( array_diff( array_column( $reads->wantedTitles(), 1 ), [ $title->getPrefixedText() ] ) ) {
			$output->updateCacheExpiry( self::INCOMPLETE_EXPIRY );
		}
	}

	/**
	 * MediaWiki keeps a rendering from the very second in which its page was invalidated, though it may have come
	 * first. Only the entities' versions can tell. A rendering that waits for entities is checked too, which shows
	 * them sooner than the jobs would.
	 */
	public function onRejectParserCacheValue( ParserOutput $output, WikiPage $page ): bool {
		$reads = Reads::of( $output );
		if ( $output->getCacheTime() > $page->getTouched() && !$reads->wantedEntities() ) {
			return true;
		}
		return !$reads->isOutdated( $this->tables, DB_REPLICA );
	}

	public function onParserCacheSaveComplete( ParserCache $cache, ParserOutput $output, Title $title ): void {
		$this->tracker->rendered( $title, $output );
	}

	public function onLinksUpdateComplete( LinksUpdate $update ): void {
		$this->tracker->linksUpdated( $update->getTitle(), $update->getParserOutput() );
	}

	public function onPageDeleteComplete( ProperPageIdentity $page, Authority $user, string $reason, int $id ): void {
		$this->tracker->deleted( $id );
	}

	public function onArticlePurge( WikiPage $page ): void {
		$this->tracker->purged( $page->getTitle() );
	}
}
