<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use InvalidArgumentException;
use MediaWiki\Extension\Wikisync\Cache\Reader;
use Wikibase\DataModel\Entity\ItemId;
use Wikibase\DataModel\SiteLink;
use Wikibase\Lib\Store\SiteLinkLookup;

/** Gives Wikibase the sitelinks of cached items. */
class SiteLinks implements SiteLinkLookup {
	private Reader $reader;

	public function __construct( Reader $reader ) {
		$this->reader = $reader;
	}

	public function getItemIdForLink( string $globalSiteId, string $pageTitle ): ?ItemId {
		$item = $this->reader->itemOf( $globalSiteId, trim( strtr( $pageTitle, '_', ' ' ) ) );
		return $item === null ? null : new ItemId( $item );
	}

	public function getItemIdForSiteLink( SiteLink $siteLink ): ?ItemId {
		return $this->getItemIdForLink( $siteLink->getSiteId(), $siteLink->getPageName() );
	}

	public function getSiteLinksForItem( ItemId $itemId ): array {
		$links = [];
		foreach ( $this->reader->entry( $itemId->getSerialization() )->siteLinks() as $site => $title ) {
			$links[] = new SiteLink( (string)$site, $title );
		}
		return $links;
	}

	/** Returns the site, the title and the item's number of each link. A list that is null allows anything. */
	public function getLinks( ?array $numericIds = null, ?array $siteIds = null, ?array $pageNames = null ): array {
		$rows = [];
		foreach ( $numericIds ?? $this->numbersOfItems( $siteIds, $pageNames ) as $number ) {
			foreach ( $this->getSiteLinksForItem( ItemId::newFromNumber( $number ) ) as $link ) {
				$site = $link->getSiteId();
				$title = $link->getPageName();
				if ( self::allows( $siteIds, $site ) && self::allows( $pageNames, $title ) ) {
					$rows[] = [ $site, $title, (int)$number ];
				}
			}
		}
		return $rows;
	}

	private static function allows( ?array $list, string $value ): bool {
		return $list === null || in_array( $value, $list, true );
	}

	/** @return int[] */
	private function numbersOfItems( ?array $sites, ?array $titles ): array {
		if ( $sites === null || $titles === null ) {
			throw new InvalidArgumentException( 'The cache cannot list all links; name items, or sites and titles.' );
		}
		$numbers = [];
		foreach ( $sites as $site ) {
			foreach ( $titles as $title ) {
				$item = $this->getItemIdForLink( $site, $title );
				if ( $item !== null ) {
					$numbers[] = $item->getNumericId();
				}
			}
		}
		return array_unique( $numbers );
	}
}
