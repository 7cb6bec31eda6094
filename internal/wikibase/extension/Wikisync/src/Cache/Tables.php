<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Cache;

use MediaWiki\Logger\LoggerFactory;
use stdClass;
use Wikimedia\Rdbms\IDatabase;
use Wikimedia\Rdbms\ILoadBalancer;

/**
 * The tables that the receiver keeps. Until it has created them, they read as empty.
 *
 * The only writes are requests, which the receiver answers by fetching from the repo.
 */
class Tables {
	private const FORMAT = '2';
	private const ENTITIES = 'wikisync_entities';
	private const SITELINKS = 'wikisync_sitelinks';
	private const NOTES = 'wikisync_receivers';

	/** As the time of the last check, this has a title looked up. */
	private const NEVER = '00000000000000';
	/** As the time of the last check, this has an entity fetched, and its pages refreshed only if it differs. */
	private const LONG_AGO = '00000000000001';

	private const MAX_SITE_BYTES = 32;
	private const MAX_TITLE_BYTES = 310;

	private ILoadBalancer $loadBalancer;
	private string $domain;
	private bool $ready = false;

	public function __construct( ILoadBalancer $loadBalancer, string $domain ) {
		$this->loadBalancer = $loadBalancer;
		$this->domain = $domain;
	}

	public function entry( string $id ): Entry {
		$fields = [ 'we_entity', 'we_status', 'we_revision', 'we_target', 'we_changed', 'we_json' ];
		$rows = $this->select( DB_REPLICA, self::ENTITIES, $fields, [ 'we_entity' => $id ] );
		return $rows ? self::entryOf( $rows[0] ) : new Entry( $id );
	}

	/**
	 * @param string[] $ids
	 * @param int $server DB_REPLICA or DB_PRIMARY
	 * @return array<string,string> Each entity's version, by its id.
	 */
	public function versions( array $ids, int $server ): array {
		if ( !$ids ) {
			return [];
		}
		$versions = array_fill_keys( $ids, Entry::WANTED );
		$fields = [ 'we_entity', 'we_status', 'we_revision' ];
		foreach ( $this->select( $server, self::ENTITIES, $fields, [ 'we_entity' => $ids ] ) as $row ) {
			$versions[$row->we_entity] = self::entryOf( $row )->version();
		}
		return $versions;
	}

	/** Returns the id of the item that links to a page, "" if none is known, and null if nobody has asked. */
	public function itemOf( string $site, string $title, int $server ): ?string {
		$where = [ 'ws_site' => $site, 'ws_title' => $title ];
		$rows = $this->select( $server, self::SITELINKS, [ 'ws_entity' ], $where );
		return $rows ? (string)$rows[0]->ws_entity : null;
	}

	/**
	 * Reads every cached property on the server, so the caller should remember the answer.
	 *
	 * @return string[] The ids of the properties whose JSON has the text in it.
	 */
	public function propertiesContaining( string $text ): array {
		$db = $this->connection( DB_REPLICA );
		$rows = $this->select( DB_REPLICA, self::ENTITIES, [ 'we_entity' ], [
			'we_entity' . $db->buildLike( 'P', $db->anyString() ),
			'we_json' . $db->buildLike( $db->anyString(), $text, $db->anyString() ),
		] );
		return array_column( $rows, 'we_entity' );
	}

	/** @param string[] $ids */
	public function requestEntities( array $ids ): void {
		if ( !$ids || !$this->isReady() ) {
			return;
		}
		// Writers that take their locks in one order cannot deadlock.
		sort( $ids );
		$rows = array_map( static fn ( string $id ): array => [ 'we_entity' => $id ], $ids );
		$this->connection( DB_PRIMARY )->insert( self::ENTITIES, $rows, __METHOD__, [ 'IGNORE' ] );
	}

	public function requestItemOf( string $site, string $title ): void {
		if ( strlen( $site ) > self::MAX_SITE_BYTES || strlen( $title ) > self::MAX_TITLE_BYTES || !$this->isReady() ) {
			return;
		}
		$row = [ 'ws_site' => $site, 'ws_title' => $title ];
		$this->connection( DB_PRIMARY )->insert( self::SITELINKS, $row, __METHOD__, [ 'IGNORE' ] );
	}

	/** @param string[] $ids */
	public function recheckEntities( array $ids ): void {
		if ( !$ids || !$this->isReady() ) {
			return;
		}
		$db = $this->connection( DB_PRIMARY );
		$db->update(
			self::ENTITIES,
			// The new serial keeps a fetch that began earlier from counting as the answer.
			[ 'we_checked' => self::LONG_AGO, 'we_serial = we_serial + 1' ],
			[ 'we_entity' => $ids, 'we_checked > ' . $db->addQuotes( self::LONG_AGO ) ],
			__METHOD__
		);
	}

	/** Has the repo asked again about a page that had no item. */
	public function recheckItemOf( string $site, string $title ): void {
		if ( !$this->isReady() ) {
			return;
		}
		$this->connection( DB_PRIMARY )->update(
			self::SITELINKS,
			[ 'ws_checked' => self::NEVER ],
			[ 'ws_site' => $site, 'ws_title' => $title, 'ws_entity' => null ],
			__METHOD__
		);
	}

	private static function entryOf( stdClass $row ): Entry {
		$entry = new Entry( $row->we_entity );
		$entry->status = $row->we_status;
		$entry->revision = (int)$row->we_revision;
		$entry->target = $row->we_target ?? '';
		$entry->timestamp = $row->we_changed ?? '';
		if ( isset( $row->we_json ) ) {
			$entry->data = json_decode( $row->we_json, true, 512, JSON_THROW_ON_ERROR );
		}
		return $entry;
	}

	/** @return stdClass[] */
	private function select( int $server, string $table, array $fields, array $where ): array {
		if ( !$this->isReady() ) {
			return [];
		}
		return iterator_to_array( $this->connection( $server )->select( $table, $fields, $where, __METHOD__ ), false );
	}

	private function isReady(): bool {
		if ( $this->ready ) {
			return true;
		}
		$db = $this->connection( DB_REPLICA );
		$format = false;
		if ( $db->tableExists( self::NOTES, __METHOD__ ) ) {
			$format = $db->selectField( self::NOTES, 'wr_value', [ 'wr_name' => 'format' ], __METHOD__ );
		}
		$this->ready = $format === self::FORMAT;
		if ( !$this->ready ) {
			LoggerFactory::getInstance( 'Wikisync' )->error(
				'{domain} has no entity cache of format {format}; run "wikisync receive" of this extension\'s release',
				[ 'domain' => $this->domain, 'format' => self::FORMAT ]
			);
		}
		return $this->ready;
	}

	/** Outside a transaction, the primary shows the receiver's latest writes, and never keeps it waiting. */
	private function connection( int $server ): IDatabase {
		$flags = $server === DB_PRIMARY ? ILoadBalancer::CONN_TRX_AUTOCOMMIT : 0;
		return $this->loadBalancer->getConnection( $server, [], $this->domain, $flags );
	}
}
