<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Plain;

/** Keeps the repo's text from being read as markup. */
class Wikitext {
	public static function escape( string $text ): string {
		// Control characters could start a new block, or imitate the parser's own markers.
		$line = preg_replace( '/[\x00-\x1f\x7f]/', ' ', $text );
		// MediaWiki 1.39 leaves these alone, though they mean something in a table, a signature or a magic word.
		return preg_replace_callback(
			'/^[-+_]|[!~]|_$/',
			static fn ( array $match ): string => '&#' . ord( $match[0] ) . ';',
			wfEscapeWikiText( $line )
		);
	}
}
