<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use MediaWiki\MediaWikiServices;
use Wikibase\Client\WikibaseClient;
use Wikibase\Lib\SettingsArray;

/** Replaces each service of Wikibase Client that would reach the repo's database. */
class Services {
	public static function redefine( MediaWikiServices $services ): void {
		$services->redefineService( 'WikibaseClient.Store', [ self::class, 'newStore' ] );
		$services->redefineService( 'WikibaseClient.PrefetchingTermLookup', [ self::class, 'newTerms' ] );
		$services->redefineService( 'WikibaseClient.PropertyLabelResolver', [ self::class, 'newPropertyLabels' ] );
		$services->redefineService(
			'WikibaseClient.RedirectResolvingLatestRevisionLookup',
			[ self::class, 'newLatestRevisions' ]
		);
		// In 1.39, the store has this.
		if ( $services->hasService( 'WikibaseClient.PropertyInfoLookup' ) ) {
			$services->redefineService( 'WikibaseClient.PropertyInfoLookup', [ self::class, 'newPropertyInfo' ] );
		}
		$services->addServiceManipulator( 'WikibaseClient.Settings', static function ( SettingsArray $settings ): void {
			// Moves and deletions would be posted to the repo's job queue.
			$settings->setSetting( 'propagateChangesToRepo', false );
		} );
	}

	public static function newStore( MediaWikiServices $services ): Store {
		$reader = $services->get( 'Wikisync.Reader' );
		$entities = new Entities( $reader, WikibaseClient::getEntityIdParser( $services ) );
		return new Store( $services, $entities, new SiteLinks( $reader ), self::newPropertyInfo( $services ) );
	}

	public static function newTerms( MediaWikiServices $services ): Terms {
		return new Terms( $services->get( 'Wikisync.Reader' ) );
	}

	public static function newLatestRevisions( MediaWikiServices $services ): LatestRevisions {
		return new LatestRevisions( WikibaseClient::getEntityRevisionLookup( $services ) );
	}

	public static function newPropertyInfo( MediaWikiServices $services ): PropertyInfo {
		return new PropertyInfo(
			$services->get( 'Wikisync.Reader' ),
			$services->get( 'Wikisync.Tables' ),
			$services->getMainConfig()->get( 'WikisyncFormatterUrlProperty' )
		);
	}

	public static function newPropertyLabels( MediaWikiServices $services ): PropertyLabels {
		return new PropertyLabels(
			$services->get( 'Wikisync.Reader' ),
			$services->get( 'Wikisync.Tables' ),
			$services->getMainWANObjectCache(),
			$services->getContentLanguage()->getCode()
		);
	}
}
