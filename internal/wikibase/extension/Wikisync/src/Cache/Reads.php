<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Cache;

use ParserOutput;

/** What one rendering has read from the cache. It travels with the parser's output. */
class Reads {
	private const ENTITIES_KEY = 'wikisync-entities';
	private const TITLES_KEY = 'wikisync-titles';

	/** @var array<string,string> Each entity's version, by its id. */
	private array $versions = [];
	/** @var array<string,array> The site, the title, and what Tables::itemOf() said of them. */
	private array $titles = [];

	public static function of( ParserOutput $output ): self {
		$reads = new self();
		foreach ( array_keys( $output->getExtensionData( self::ENTITIES_KEY ) ?? [] ) as $text ) {
			$reads->addEntity( ...explode( ' ', $text ) );
		}
		foreach ( array_keys( $output->getExtensionData( self::TITLES_KEY ) ?? [] ) as $text ) {
			$reads->addTitle( ...json_decode( $text ) );
		}
		return $reads;
	}

	/** Stores the reads as sets of strings, which MediaWiki can merge when a page has several slots. */
	public function attachTo( ParserOutput $output ): void {
		foreach ( $this->versions as $id => $version ) {
			$output->appendExtensionData( self::ENTITIES_KEY, "$id $version" );
		}
		foreach ( $this->titles as $title ) {
			$output->appendExtensionData( self::TITLES_KEY, json_encode( $title, JSON_INVALID_UTF8_SUBSTITUTE ) );
		}
	}

	/** Keeps the first version, so that a change during the rendering makes it outdated. */
	public function addEntity( string $id, string $version ): void {
		$this->versions[$id] ??= $version;
	}

	public function addTitle( string $site, string $title, ?string $item ): void {
		$this->titles["$site:$title"] ??= [ $site, $title, $item ];
	}

	/** @return string[] The entities that the receiver had not fetched. */
	public function wantedEntities(): array {
		return array_keys( $this->versions, Entry::WANTED, true );
	}

	/** @return string[] The entities that the receiver had not fetched, or that the repo did not have. */
	public function absentEntities(): array {
		return array_merge( $this->wantedEntities(), array_keys( $this->versions, Entry::DELETED, true ) );
	}

	/** @return array[] The site and title of each page whose item nobody had asked for. */
	public function wantedTitles(): array {
		return array_values( array_filter( $this->titles, static fn ( array $title ): bool => $title[2] === null ) );
	}

	/** Reports whether the cache would now give another answer. The server is DB_REPLICA or DB_PRIMARY. */
	public function isOutdated( Tables $tables, int $server ): bool {
		foreach ( $this->titles as [ $site, $title, $item ] ) {
			if ( (string)$tables->itemOf( $site, $title, $server ) !== (string)$item ) {
				return true;
			}
		}
		return $tables->versions( array_keys( $this->versions ), $server ) !== $this->versions;
	}
}
