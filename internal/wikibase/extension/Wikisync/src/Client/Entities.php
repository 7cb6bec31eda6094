<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use Deserializers\Exceptions\DeserializationException;
use MapCacheLRU;
use MediaWiki\Extension\Wikisync\Cache\Entry;
use MediaWiki\Extension\Wikisync\Cache\Reader;
use Wikibase\Client\WikibaseClient;
use Wikibase\DataModel\Entity\EntityDocument;
use Wikibase\DataModel\Entity\EntityId;
use Wikibase\DataModel\Entity\EntityIdParser;
use Wikibase\Lib\Store\BadRevisionException;
use Wikibase\Lib\Store\EntityRevision;
use Wikibase\Lib\Store\EntityRevisionLookup;
use Wikibase\Lib\Store\LatestRevisionIdResult;
use Wikibase\Lib\Store\RevisionedUnresolvedRedirectException;
use Wikibase\Lib\Store\StorageException;

/** Gives Wikibase the cached entities. One that has not come yet does not exist. */
class Entities implements EntityRevisionLookup {
	private const ENTITIES_KEPT = 30;

	private Reader $reader;
	private EntityIdParser $idParser;
	private MapCacheLRU $deserialized;

	public function __construct( Reader $reader, EntityIdParser $idParser ) {
		$this->reader = $reader;
		$this->idParser = $idParser;
		$this->deserialized = new MapCacheLRU( self::ENTITIES_KEPT );
	}

	/** @inheritDoc */
	public function getEntityRevision( EntityId $entityId, $revisionId = 0, $mode = null ): ?EntityRevision {
		$entry = $this->reader->entry( $entityId->getSerialization() );
		if ( $revisionId !== 0 && $revisionId !== $entry->revision ) {
			throw new BadRevisionException( "The cache has only the latest revision of $entry->id." );
		}
		if ( $entry->status === Entry::REDIRECT ) {
			$target = $this->idParser->parse( $entry->target );
			$revision = self::revisionOf( $entry );
			throw new RevisionedUnresolvedRedirectException( $entityId, $target, $revision, $entry->timestamp );
		}
		if ( $entry->status !== Entry::PRESENT ) {
			return null;
		}
		$entity = $this->deserialized->getWithSetCallback(
			"$entry->id:$entry->revision",
			static fn (): EntityDocument => self::deserialize( $entry )
		);
		return new EntityRevision( $entity, self::revisionOf( $entry ), $entry->timestamp );
	}

	/** @inheritDoc */
	public function getLatestRevisionId( EntityId $entityId, $mode = null ): LatestRevisionIdResult {
		$entry = $this->reader->entry( $entityId->getSerialization() );
		if ( $entry->status === Entry::REDIRECT ) {
			$target = $this->idParser->parse( $entry->target );
			return LatestRevisionIdResult::redirect( self::revisionOf( $entry ), $target );
		}
		if ( $entry->status !== Entry::PRESENT ) {
			return LatestRevisionIdResult::nonexistentEntity();
		}
		return LatestRevisionIdResult::concreteRevision( self::revisionOf( $entry ), $entry->timestamp );
	}

	/** Wikibase refuses the revision 0, which a redirect has if the repo did not tell. */
	private static function revisionOf( Entry $entry ): int {
		return max( 1, $entry->revision );
	}

	private static function deserialize( Entry $entry ): EntityDocument {
		$deserializer = WikibaseClient::getBaseDataModelDeserializerFactory()->newEntityDeserializer();
		try {
			return $deserializer->deserialize( $entry->data );
		} catch ( DeserializationException $error ) {
			throw new StorageException( "The cached $entry->id is neither an item nor a property.", 0, $error );
		}
	}
}
