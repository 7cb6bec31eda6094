<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Plain;

use MediaWiki\Extension\Wikisync\Cache\Reader;
use MediaWiki\Extension\Wikisync\Wiki;
use ParserOutput;
use Title;

/** A wiki without Wikibase Client. */
class PlainWiki implements Wiki {
	private const USAGES_KEY = 'wikisync-usages';

	private Reader $reader;
	private LanguageLinks $languageLinks;
	private string $siteId;

	public function __construct( Reader $reader, LanguageLinks $languageLinks, string $siteId ) {
		$this->reader = $reader;
		$this->languageLinks = $languageLinks;
		$this->siteId = $siteId;
	}

	public function siteId(): string {
		return $this->siteId;
	}

	public function itemOf( Title $title ): ?string {
		if ( !$title->canExist() || $title->isTalkPage() ) {
			return null;
		}
		return $this->reader->itemOf( $this->siteId, $title->getPrefixedText() );
	}

	public function connect( Title $title, ParserOutput $output ): void {
		$item = $this->itemOf( $title );
		if ( $item === null ) {
			return;
		}
		$output->setPageProperty( 'wikibase_item', $item );
		$this->addUsage( $output, $item, 'S' );
		$this->languageLinks->add( $this->reader->entry( $item ), $output );
	}

	/** The aspects are Wikibase's: L.en, D.en, C.P31, S for sitelinks, T for the local title, and X for all. */
	public function addUsage( ParserOutput $output, string $id, string $aspect ): void {
		$output->appendExtensionData( self::USAGES_KEY, "$id#$aspect" );
	}

	public function usagesOf( ParserOutput $output ): array {
		return array_keys( $output->getExtensionData( self::USAGES_KEY ) ?? [] );
	}

	public function removesUsages(): bool {
		return false;
	}
}
