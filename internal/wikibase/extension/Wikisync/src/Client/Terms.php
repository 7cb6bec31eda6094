<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use MediaWiki\Extension\Wikisync\Cache\Reader;
use Wikibase\DataAccess\PrefetchingTermLookup;
use Wikibase\DataModel\Entity\EntityId;
use Wikibase\Lib\Store\EntityTermLookupBase;

/** Gives Wikibase the labels, descriptions and aliases of cached entities. */
class Terms extends EntityTermLookupBase implements PrefetchingTermLookup {
	private Reader $reader;

	public function __construct( Reader $reader ) {
		$this->reader = $reader;
	}

	/** Terms are read when they are needed. */
	public function prefetchTerms( array $entityIds, array $termTypes, array $languageCodes ): void {
	}

	/** @inheritDoc */
	public function getPrefetchedTerm( EntityId $entityId, $termType, $languageCode ) {
		if ( $termType === 'alias' ) {
			return $this->getPrefetchedAliases( $entityId, $languageCode )[0] ?? false;
		}
		return $this->getTermsOfType( $entityId, $termType, [ $languageCode ] )[$languageCode] ?? false;
	}

	/** @inheritDoc */
	public function getPrefetchedAliases( EntityId $entityId, $languageCode ): array {
		$entry = $this->reader->entry( $entityId->getSerialization() );
		return array_column( $entry->data['aliases'][$languageCode] ?? [], 'value' );
	}

	/** @inheritDoc */
	protected function getTermsOfType( EntityId $entityId, $termType, array $languageCodes ): array {
		$entry = $this->reader->entry( $entityId->getSerialization() );
		$terms = [];
		foreach ( $languageCodes as $language ) {
			$terms[$language] = $entry->term( "{$termType}s", $language );
		}
		return array_filter( $terms, 'is_string' );
	}
}
