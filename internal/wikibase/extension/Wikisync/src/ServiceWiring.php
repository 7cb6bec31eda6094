<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync;

use MediaWiki\Extension\Wikisync\Cache\Reader;
use MediaWiki\Extension\Wikisync\Cache\Tables;
use MediaWiki\Extension\Wikisync\Client\ClientWiki;
use MediaWiki\Extension\Wikisync\Pages\Tracker;
use MediaWiki\Extension\Wikisync\Pages\UsageTable;
use MediaWiki\Extension\Wikisync\Plain\LanguageLinks;
use MediaWiki\Extension\Wikisync\Plain\PlainWiki;
use MediaWiki\MediaWikiServices;

return [
	'Wikisync.Tables' => static function ( MediaWikiServices $services ): Tables {
		$databases = $services->getDBLoadBalancerFactory();
		$domain = $services->getMainConfig()->get( 'WikisyncCacheDatabase' ) ?? $databases->getLocalDomainID();
		return new Tables( $databases->getMainLB( $domain ), $domain );
	},

	'Wikisync.Reader' => static function ( MediaWikiServices $services ): Reader {
		return new Reader( $services->get( 'Wikisync.Tables' ) );
	},

	'Wikisync.Tracker' => static function ( MediaWikiServices $services ): Tracker {
		return new Tracker(
			$services->get( 'Wikisync.Wiki' ),
			$services->get( 'Wikisync.Tables' ),
			new UsageTable( $services->getDBLoadBalancer() ),
			$services->getJobQueueGroup(),
			$services->getReadOnlyMode()
		);
	},

	'Wikisync.Wiki' => static function ( MediaWikiServices $services ): Wiki {
		$reader = $services->get( 'Wikisync.Reader' );
		if ( Setup::hasWikibase() ) {
			return new ClientWiki(
				$reader,
				$services->get( 'WikibaseClient.NamespaceChecker' ),
				$services->get( 'WikibaseClient.Settings' )->getSetting( 'siteGlobalID' )
			);
		}
		$config = $services->getMainConfig();
		$siteId = $config->get( 'WikisyncSiteId' ) ?? $config->get( 'DBname' );
		$languageLinks = new LanguageLinks(
			$services->getSiteLookup(),
			$services->getInterwikiLookup(),
			$siteId,
			$config->get( 'WikisyncLanguageLinks' )
		);
		return new PlainWiki( $reader, $languageLinks, $siteId );
	},
];
