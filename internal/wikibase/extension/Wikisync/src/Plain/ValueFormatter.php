<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Plain;

use Closure;
use MediaWiki\Extension\Wikisync\Cache\Entry;

/** Turns the value of a statement into plain text. */
class ValueFormatter {
	private const MONTH_PRECISION = 10;
	private const DAY_PRECISION = 11;

	/** Takes an entity's id, and returns what to call it. */
	private Closure $nameOf;

	public function __construct( Closure $nameOf ) {
		$this->nameOf = $nameOf;
	}

	public function format( array $snak ): string {
		if ( $snak['snaktype'] !== 'value' ) {
			$key = $snak['snaktype'] === 'novalue' ? 'wikisync-no-value' : 'wikisync-unknown-value';
			return wfMessage( $key )->inContentLanguage()->text();
		}
		[ 'type' => $type, 'value' => $value ] = $snak['datavalue'];
		switch ( $type ) {
			case 'string':
				return $value;
			case 'monolingualtext':
				return $value['text'];
			case 'wikibase-entityid':
				return ( $this->nameOf )( self::idOf( $value ) );
			case 'quantity':
				return $this->quantity( $value );
			case 'time':
				return self::date( $value );
			case 'globecoordinate':
				return "{$value['latitude']} {$value['longitude']}";
			default:
				throw new InputError( 'wikisync-bad-type', $type );
		}
	}

	/** Old revisions have only the number. */
	private static function idOf( array $value ): string {
		return $value['id'] ?? ( $value['entity-type'] === 'property' ? 'P' : 'Q' ) . $value['numeric-id'];
	}

	/** The unit is "1" or the address of an item. */
	private function quantity( array $value ): string {
		$amount = ltrim( $value['amount'], '+' );
		if ( $value['unit'] === '1' ) {
			return $amount;
		}
		$id = basename( $value['unit'] );
		return $amount . ' ' . ( Entry::isValidId( $id ) ? ( $this->nameOf )( $id ) : $value['unit'] );
	}

	/** Cuts a time such as +1952-03-11T00:00:00Z down to the day, month or year that is known. */
	private static function date( array $value ): string {
		$date = explode( 'T', ltrim( $value['time'], '+' ) )[0];
		if ( $value['precision'] >= self::DAY_PRECISION ) {
			return $date;
		}
		return substr( $date, 0, -strlen( $value['precision'] === self::MONTH_PRECISION ? '-DD' : '-MM-DD' ) );
	}
}
