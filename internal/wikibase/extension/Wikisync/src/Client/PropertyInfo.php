<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use MediaWiki\Extension\Wikisync\Cache\Entry;
use MediaWiki\Extension\Wikisync\Cache\Reader;
use MediaWiki\Extension\Wikisync\Cache\Tables;
use Wikibase\DataModel\Entity\PropertyId;
use Wikibase\Lib\Store\PropertyInfoLookup;

/** Gives Wikibase the data types of cached properties, and the addresses to which their identifiers link. */
class PropertyInfo implements PropertyInfoLookup {
	private Reader $reader;
	private Tables $tables;
	private ?string $formatterUrlProperty;

	public function __construct( Reader $reader, Tables $tables, ?string $formatterUrlProperty ) {
		$this->reader = $reader;
		$this->tables = $tables;
		$this->formatterUrlProperty = $formatterUrlProperty;
	}

	public function getPropertyInfo( PropertyId $propertyId ): ?array {
		return $this->infoOf( $this->reader->entry( $propertyId->getSerialization() ) );
	}

	/** @inheritDoc */
	public function getPropertyInfoForDataType( $dataType ): array {
		$hasType = static fn ( array $info ): bool => $info[self::KEY_DATA_TYPE] === $dataType;
		return array_filter( $this->getAllPropertyInfo(), $hasType );
	}

	public function getAllPropertyInfo(): array {
		$all = [];
		foreach ( $this->tables->propertiesContaining( '"datatype"' ) as $id ) {
			$all[$id] = $this->infoOf( $this->tables->entry( $id ) );
		}
		return array_filter( $all );
	}

	private function infoOf( Entry $property ): ?array {
		if ( !isset( $property->data['datatype'] ) ) {
			return null;
		}
		$info = [ self::KEY_DATA_TYPE => $property->data['datatype'] ];
		$statements = $property->bestStatements( $this->formatterUrlProperty ?? '' );
		$url = $statements[0]['mainsnak']['datavalue']['value'] ?? null;
		if ( is_string( $url ) ) {
			$info[self::KEY_FORMATTER_URL] = $url;
		}
		return $info;
	}
}
