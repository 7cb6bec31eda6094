<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Plain;

use RuntimeException;

/** A mistake in a page or module. Its editor is shown the message, in the wiki's language. */
class InputError extends RuntimeException {
	public function __construct( string $messageKey, string $detail ) {
		parent::__construct( wfMessage( $messageKey )->plaintextParams( $detail )->inContentLanguage()->text() );
	}
}
