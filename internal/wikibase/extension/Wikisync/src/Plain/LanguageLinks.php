<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Plain;

use MediaWiki\Extension\Wikisync\Cache\Entry;
use MediaWiki\Interwiki\InterwikiLookup;
use ParserOutput;
use SiteLookup;
use Title;

/** Makes language links from an item's sitelinks. */
class LanguageLinks {
	private SiteLookup $sites;
	private InterwikiLookup $interwikis;
	private string $ownSiteId;
	/** @var array<string,string> Interwiki prefixes by site id, for a wiki that its table of sites does not list. */
	private array $prefixes;

	public function __construct( SiteLookup $sites, InterwikiLookup $interwikis, string $ownSiteId, array $prefixes ) {
		$this->sites = $sites;
		$this->interwikis = $interwikis;
		$this->ownSiteId = $ownSiteId;
		$this->prefixes = $prefixes;
	}

	/** Leaves out the languages to which the page's own text links. */
	public function add( Entry $item, ParserOutput $output ): void {
		$languageOf = static fn ( string $link ): string => explode( ':', $link )[0];
		$taken = array_map( $languageOf, $output->getLanguageLinks() );
		foreach ( $item->siteLinks() as $siteId => $text ) {
			$prefix = $this->prefixOf( (string)$siteId );
			if ( $prefix === null || in_array( $prefix, $taken, true ) ) {
				continue;
			}
			if ( $this->interwikis->isValidInterwiki( $prefix ) && Title::newFromText( "$prefix:$text" ) ) {
				$output->addLanguageLink( "$prefix:$text" );
				$taken[] = $prefix;
			}
		}
	}

	/** Follows Wikibase, as the receiver does when it edits the links itself: zh_yuewiki gives zh-yue. */
	private function prefixOf( string $siteId ): ?string {
		if ( $siteId === $this->ownSiteId ) {
			return null;
		}
		$ownSite = $this->sites->getSite( $this->ownSiteId );
		if ( $ownSite === null ) {
			return $this->prefixes[$siteId] ?? null;
		}
		$site = $this->sites->getSite( $siteId );
		if ( $site === null || $site->getGroup() !== $ownSite->getGroup() ) {
			return null;
		}
		$prefix = preg_replace( '/(wiki\w*|wiktionary)$/', '', $siteId );
		return $prefix === '' ? $site->getLanguageCode() : strtr( $prefix, '_', '-' );
	}
}
