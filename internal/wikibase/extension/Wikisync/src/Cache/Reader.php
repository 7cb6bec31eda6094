<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Cache;

use MapCacheLRU;

/** Reads the cache for the page that is being rendered, and notes what it has read. */
class Reader {
	/** A large entity takes megabytes once it is decoded. */
	private const ENTRIES_KEPT = 30;

	private Tables $tables;
	private MapCacheLRU $entries;
	private MapCacheLRU $items;
	/** @var Reads[] One for each rendering under way. A rendering may start another. */
	private array $renderings = [];

	public function __construct( Tables $tables ) {
		$this->tables = $tables;
		$this->entries = new MapCacheLRU( self::ENTRIES_KEPT );
		$this->items = new MapCacheLRU( self::ENTRIES_KEPT );
	}

	/** Forgets all earlier answers, because a job runner lives through many changes. */
	public function beginRendering(): void {
		$this->entries->clear();
		$this->items->clear();
		$this->renderings[] = new Reads();
	}

	public function endRendering(): Reads {
		return array_pop( $this->renderings ) ?? new Reads();
	}

	public function entry( string $id ): Entry {
		if ( !Entry::isValidId( $id ) ) {
			return new Entry( $id );
		}
		$entry = $this->entries->getWithSetCallback( $id, fn (): Entry => $this->tables->entry( $id ) );
		$this->reads()->addEntity( $id, $entry->version() );
		return $entry;
	}

	/** Returns the id of the item that links to a page. The title has spaces, and its namespace's local name. */
	public function itemOf( string $site, string $title ): ?string {
		$read = fn (): ?string => $this->tables->itemOf( $site, $title, DB_REPLICA );
		$item = $this->items->getWithSetCallback( "$site:$title", $read );
		$this->reads()->addTitle( $site, $title, $item );
		return $item ?: null;
	}

	private function reads(): Reads {
		return end( $this->renderings ) ?: new Reads();
	}
}
