<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use MediaWiki\Extension\Wikisync\Cache\Reader;
use MediaWiki\Extension\Wikisync\Wiki;
use ParserOutput;
use Title;
use Wikibase\Client\NamespaceChecker;

/** A wiki with Wikibase Client, which makes the language links and records the usages. */
class ClientWiki implements Wiki {
	private Reader $reader;
	private NamespaceChecker $namespaces;
	private string $siteId;

	public function __construct( Reader $reader, NamespaceChecker $namespaces, string $siteId ) {
		$this->reader = $reader;
		$this->namespaces = $namespaces;
		$this->siteId = $siteId;
	}

	public function siteId(): string {
		return $this->siteId;
	}

	/** Wikibase reads the same, but its hook may run after the rendering's reads have been stored. */
	public function connect( Title $title, ParserOutput $output ): void {
		if ( !$this->namespaces->isWikibaseEnabled( $title->getNamespace() ) ) {
			return;
		}
		$item = $this->reader->itemOf( $this->siteId, $title->getPrefixedText() );
		if ( $item !== null ) {
			$this->reader->entry( $item );
		}
	}

	public function usagesOf( ParserOutput $output ): array {
		return [];
	}

	public function removesUsages(): bool {
		return true;
	}
}
