<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use MediaWiki\Extension\Wikisync\Cache\Reader;
use MediaWiki\Extension\Wikisync\Cache\Tables;
use WANObjectCache;
use Wikibase\DataModel\Entity\NumericPropertyId;
use Wikibase\DataModel\Services\Term\PropertyLabelResolver;

/** Finds a property by its label. The repo cannot be asked that, so only cached properties are found. */
class PropertyLabels implements PropertyLabelResolver {
	private Reader $reader;
	private Tables $tables;
	private WANObjectCache $cache;
	private string $language;

	public function __construct( Reader $reader, Tables $tables, WANObjectCache $cache, string $language ) {
		$this->reader = $reader;
		$this->tables = $tables;
		$this->cache = $cache;
		$this->language = $language;
	}

	/** @inheritDoc */
	public function getPropertyIdsForLabels( array $labels, $recache = '' ): array {
		$ids = [];
		foreach ( $labels as $label ) {
			foreach ( $this->candidates( $label ) as $id ) {
				if ( $this->reader->entry( $id )->term( 'labels', $this->language ) === $label ) {
					$ids[$label] = new NumericPropertyId( $id );
				}
			}
		}
		return $ids;
	}

	/** @return string[] The properties that have the text as a label, description or alias. */
	private function candidates( string $label ): array {
		// The cache's JSON is canonical, so a term can be written in only one way.
		$term = json_encode(
			[ 'language' => $this->language, 'value' => $label ],
			JSON_UNESCAPED_UNICODE | JSON_UNESCAPED_SLASHES | JSON_UNESCAPED_LINE_TERMINATORS
				| JSON_INVALID_UTF8_SUBSTITUTE
		);
		return $this->cache->getWithSetCallback(
			$this->cache->makeKey( 'wikisync-property-label', sha1( $term ) ),
			WANObjectCache::TTL_MINUTE,
			fn (): array => $this->tables->propertiesContaining( $term )
		);
	}
}
