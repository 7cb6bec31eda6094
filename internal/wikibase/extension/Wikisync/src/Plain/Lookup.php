<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Plain;

use MediaWiki\Extension\Wikisync\Cache\Entry;
use MediaWiki\Extension\Wikisync\Cache\Reader;
use MediaWiki\Languages\LanguageFallback;
use MediaWiki\MediaWikiServices;
use Parser;
use Title;

/**
 * Answers a page's questions about entities, and records each as a usage.
 *
 * Answers are plain text, not yet escaped. An id of null stands for the page's own item, and a language of null for
 * the page's language. Bad input throws an InputError.
 */
class Lookup {
	private const COUNTED_KEY = 'wikisync-counted';
	private const MAX_REDIRECTS = 5;

	private Parser $parser;
	private PlainWiki $wiki;
	private Reader $reader;
	private LanguageFallback $fallbacks;
	private int $maxEntities;

	public function __construct( Parser $parser ) {
		$services = MediaWikiServices::getInstance();
		$this->parser = $parser;
		$this->wiki = $services->get( 'Wikisync.Wiki' );
		$this->reader = $services->get( 'Wikisync.Reader' );
		$this->fallbacks = $services->getLanguageFallback();
		$this->maxEntities = $services->getMainConfig()->get( 'WikisyncMaxEntities' );
	}

	public function ownItem(): ?string {
		$title = Title::castFromPageReference( $this->parser->getPage() );
		return $title ? $this->wiki->itemOf( $title ) : null;
	}

	public function label( ?string $id, ?string $language ): ?string {
		return $this->term( 'labels', 'L', $id, $language );
	}

	public function description( ?string $id, ?string $language ): ?string {
		return $this->term( 'descriptions', 'D', $id, $language );
	}

	/** Returns the title of the entity's page on this wiki. */
	public function siteLink( ?string $id ): ?string {
		return $this->read( $id, 'T' )->siteLinks()[$this->wiki->siteId()] ?? null;
	}

	/** Returns the values of a property's best statements, as a list with commas. */
	public function values( string $property, ?string $id, ?string $language ): ?string {
		$formatter = new ValueFormatter( fn ( string $value ): string => $this->label( $value, $language ) ?? $value );
		$texts = [];
		foreach ( $this->statements( $property, $id ) as $statement ) {
			$texts[] = $formatter->format( $statement['mainsnak'] );
		}
		return $texts ? implode( ', ', $texts ) : null;
	}

	public function statements( string $property, ?string $id ): array {
		$property = strtoupper( $property );
		if ( !preg_match( '/^P[1-9][0-9]{0,9}$/D', $property ) ) {
			throw new InputError( 'wikisync-bad-property', $property );
		}
		return $this->read( $id, "C.$property" )->bestStatements( $property );
	}

	public function entity( ?string $id ): ?array {
		return $this->read( $id, 'X' )->data ?: null;
	}

	/** Each language that is tried is a usage, since a new term in it would change the answer. */
	private function term( string $kind, string $aspect, ?string $id, ?string $language ): ?string {
		$language ??= $this->parser->getTargetLanguage()->getCode();
		if ( !preg_match( '/^[a-z][a-z0-9-]{1,34}$/D', $language ) ) {
			throw new InputError( 'wikisync-bad-language', $language );
		}
		$fallbacks = $this->fallbacks->getAll( $language, LanguageFallback::STRICT );
		foreach ( array_unique( [ $language, ...$fallbacks, 'mul', 'en' ] ) as $code ) {
			$text = $this->read( $id, "$aspect.$code" )->term( $kind, $code );
			if ( $text !== null ) {
				return $text;
			}
		}
		return null;
	}

	/** Follows redirects. Where there is no entity, the entry has no data. */
	private function read( ?string $id, string $aspect ): Entry {
		$id ??= $this->ownItem();
		if ( $id === null ) {
			return new Entry( '' );
		}
		$entry = $this->readOne( strtoupper( $id ), $aspect );
		for ( $hops = 0; $entry->status === Entry::REDIRECT && $hops < self::MAX_REDIRECTS; $hops++ ) {
			$entry = $this->readOne( $entry->target, $aspect );
		}
		return $entry;
	}

	private function readOne( string $id, string $aspect ): Entry {
		if ( !Entry::isValidId( $id ) ) {
			throw new InputError( 'wikisync-bad-id', $id );
		}
		$output = $this->parser->getOutput();
		$counted = $output->getExtensionData( self::COUNTED_KEY ) ?? [];
		if ( !isset( $counted[$id] ) && count( $counted ) >= $this->maxEntities ) {
			throw new InputError( 'wikisync-too-many', (string)$this->maxEntities );
		}
		$output->appendExtensionData( self::COUNTED_KEY, $id );
		$this->wiki->addUsage( $output, $id, $aspect );
		return $this->reader->entry( $id );
	}
}
