<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Cache;

/** What the cache knows of one entity. */
class Entry {
	public const PRESENT = 'present';
	public const REDIRECT = 'redirect';
	/** The repo has no such entity, and perhaps never had. */
	public const DELETED = 'deleted';
	/** The receiver has not fetched the entity yet. */
	public const WANTED = 'wanted';

	public string $id;
	public string $status = self::WANTED;
	public int $revision = 0;
	/** Where a redirect leads. */
	public string $target = '';
	/** When the cache took this state. */
	public string $timestamp = '';
	/** The JSON of a present entity, decoded. */
	public array $data = [];

	public function __construct( string $id ) {
		$this->id = $id;
	}

	public static function isValidId( string $id ): bool {
		return strlen( $id ) <= 64 && preg_match( '/^[A-Z]+[1-9][0-9]*(-[A-Z]+[1-9][0-9]*)?$/D', $id ) === 1;
	}

	/** Returns a text that changes whenever the entity does. */
	public function version(): string {
		return in_array( $this->status, [ self::PRESENT, self::REDIRECT ], true )
			? "$this->status:$this->revision"
			: $this->status;
	}

	/** The kind is "labels" or "descriptions". */
	public function term( string $kind, string $language ): ?string {
		return $this->data[$kind][$language]['value'] ?? null;
	}

	/** @return array<string,string> The linked titles, by site id. */
	public function siteLinks(): array {
		return array_map( static fn ( array $link ): string => $link['title'], $this->data['sitelinks'] ?? [] );
	}

	/** Returns a property's preferred statements, or else its normal ones. */
	public function bestStatements( string $property ): array {
		$byRank = [];
		foreach ( $this->data['claims'][$property] ?? [] as $statement ) {
			$byRank[$statement['rank']][] = $statement;
		}
		return $byRank['preferred'] ?? $byRank['normal'] ?? [];
	}
}
