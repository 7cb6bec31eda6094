<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Plain;

use Parser;

/** The function {{#wikisync:WHAT|from=ID|lang=CODE}}. */
class ParserFunction {
	public static function render( Parser $parser, string $what = '', string ...$arguments ): string {
		try {
			[ 'from' => $id, 'lang' => $language ] = self::options( $arguments );
			return Wikitext::escape( self::answer( new Lookup( $parser ), $what, $id, $language ) ?? '' );
		} catch ( InputError $error ) {
			return '<strong class="error">' . Wikitext::escape( $error->getMessage() ) . '</strong>';
		}
	}

	private static function answer( Lookup $lookup, string $what, ?string $id, ?string $language ): ?string {
		switch ( $what ) {
			case 'id':
				return $lookup->ownItem();
			case 'label':
				return $lookup->label( $id, $language );
			case 'description':
				return $lookup->description( $id, $language );
			case 'sitelink':
				return $lookup->siteLink( $id );
			default:
				return $lookup->values( $what, $id, $language );
		}
	}

	/** An empty value counts as none, so that a template can pass on a parameter that it was not given. */
	private static function options( array $arguments ): array {
		$options = [ 'from' => null, 'lang' => null ];
		foreach ( array_filter( $arguments, 'strlen' ) as $argument ) {
			$parts = array_map( 'trim', explode( '=', $argument, 2 ) );
			if ( count( $parts ) !== 2 || !array_key_exists( $parts[0], $options ) ) {
				throw new InputError( 'wikisync-bad-argument', $argument );
			}
			$options[$parts[0]] = $parts[1] === '' ? null : $parts[1];
		}
		return $options;
	}
}
