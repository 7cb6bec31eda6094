<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use MediaWiki\MediaWikiServices;
use Wikibase\Client\Store\Sql\DirectSqlStore;
use Wikibase\Client\Usage\NullSubscriptionManager;
use Wikibase\Client\Usage\SubscriptionManager;
use Wikibase\Client\WikibaseClient;
use Wikibase\DataModel\Services\Entity\EntityPrefetcher;
use Wikibase\DataModel\Services\Entity\NullEntityPrefetcher;
use Wikibase\Lib\Store\EntityRevisionLookup;
use Wikibase\Lib\Store\PropertyInfoLookup;
use Wikibase\Lib\Store\SiteLinkLookup;

/** Wikibase's store, with the cache in place of the repo. What it keeps in the wiki's own database stays. */
class Store extends DirectSqlStore {
	private Entities $entities;
	private SiteLinks $siteLinks;
	private PropertyInfo $propertyInfo;

	public function __construct(
		MediaWikiServices $services,
		Entities $entities,
		SiteLinks $siteLinks,
		PropertyInfo $propertyInfo
	) {
		parent::__construct(
			WikibaseClient::getEntityIdParser( $services ),
			WikibaseClient::getEntityIdLookup( $services ),
			WikibaseClient::getWikibaseServices( $services ),
			WikibaseClient::getSettings( $services ),
			WikibaseClient::getTermBuffer( $services ),
			// This would connect at its first use, which the methods below prevent.
			WikibaseClient::getRepoDomainDbFactory( $services )->newRepoDb(),
			WikibaseClient::getClientDomainDbFactory( $services )->newLocalDb()
		);
		$this->entities = $entities;
		$this->siteLinks = $siteLinks;
		$this->propertyInfo = $propertyInfo;
	}

	public function getEntityRevisionLookup(): EntityRevisionLookup {
		return $this->entities;
	}

	public function getSiteLinkLookup(): SiteLinkLookup {
		return $this->siteLinks;
	}

	public function getPropertyInfoLookup(): PropertyInfoLookup {
		return $this->propertyInfo;
	}

	public function getEntityPrefetcher(): EntityPrefetcher {
		return new NullEntityPrefetcher();
	}

	/** The receiver reads the table of usages, and has the sender subscribe. */
	public function getSubscriptionManager(): SubscriptionManager {
		return new NullSubscriptionManager();
	}
}
