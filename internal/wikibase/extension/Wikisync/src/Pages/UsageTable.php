<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Pages;

use Wikimedia\Rdbms\IDatabase;
use Wikimedia\Rdbms\ILoadBalancer;

/**
 * Wikibase's table of what each page uses, from which the receiver learns which pages to refresh.
 *
 * A usage is an entity's id and an aspect, such as "Q42#L.en".
 */
class UsageTable {
	public const NAME = 'wbc_entity_usage';

	private ILoadBalancer $loadBalancer;

	public function __construct( ILoadBalancer $loadBalancer ) {
		$this->loadBalancer = $loadBalancer;
	}

	/** @return string[] The ids of the entities that a page uses. */
	public function entitiesOf( int $page ): array {
		$entityOf = static fn ( string $usage ): string => explode( '#', $usage )[0];
		return array_values( array_unique( array_map( $entityOf, $this->usagesOf( $page, DB_REPLICA ) ) ) );
	}

	/** Asks a replica, which spares the primary most of the pages that readers have rendered. */
	public function hasAll( int $page, array $usages ): bool {
		return !$usages || !array_diff( $usages, $this->usagesOf( $page, DB_REPLICA ) );
	}

	public function add( int $page, array $usages ): void {
		$new = $usages ? array_diff( $usages, $this->usagesOf( $page, DB_PRIMARY ) ) : [];
		if ( !$new ) {
			return;
		}
		sort( $new );
		$rows = [];
		foreach ( $new as $usage ) {
			[ $entity, $aspect ] = explode( '#', $usage );
			$rows[] = [ 'eu_entity_id' => $entity, 'eu_aspect' => $aspect, 'eu_page_id' => $page ];
		}
		$this->connection( DB_PRIMARY )->insert( self::NAME, $rows, __METHOD__, [ 'IGNORE' ] );
	}

	public function removeAllBut( int $page, array $usages ): void {
		$rowIds = array_keys( array_diff( $this->usagesOf( $page, DB_PRIMARY ), $usages ) );
		if ( $rowIds ) {
			$this->connection( DB_PRIMARY )->delete( self::NAME, [ 'eu_row_id' => $rowIds ], __METHOD__ );
		}
	}

	/** @return array<int,string> The usages, by row id. */
	private function usagesOf( int $page, int $server ): array {
		$fields = [ 'eu_row_id', 'eu_entity_id', 'eu_aspect' ];
		$rows = $this->connection( $server )->select( self::NAME, $fields, [ 'eu_page_id' => $page ], __METHOD__ );
		$usages = [];
		foreach ( $rows as $row ) {
			$usages[(int)$row->eu_row_id] = "$row->eu_entity_id#$row->eu_aspect";
		}
		return $usages;
	}

	/** Writes commit at once, so that the receiver sees a usage before the request for its entity. */
	private function connection( int $server ): IDatabase {
		$flags = $server === DB_PRIMARY ? ILoadBalancer::CONN_TRX_AUTOCOMMIT : 0;
		return $this->loadBalancer->getConnection( $server, [], false, $flags );
	}
}
